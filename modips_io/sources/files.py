"""Which files a source's path stands for, on disk or in a bucket."""

import glob
import os
import re
import stat
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from modips_engine.errors import InputError
from modips_io.sources.bucket import list_objects, open_object
from modips_io.spec import Spec
from modips_io.store import split_s3_url

_UNFINISHED = {".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock"}
_COMPANIONS = {".md", ".pdf", ".docx", ".html", ".json", ".yaml", ".yml", ".log", ".py", ".r", ".do", ".sps", ".sas"}
_CHECKSUMS = {".crc", ".md5", ".sha256"}
_BACKUPS = {".bak", ".old", ".orig"}


@dataclass(frozen=True, order=True)
class FileState:
    """The size and the stamp say something about the rows: compare them, and never log them."""

    location: str
    size: int = field(repr=False)
    stamp: str = field(repr=False)

    def open(self) -> IO[bytes]:
        if self.location.startswith("s3://"):
            return open_object(self.location, self.size, self.stamp)
        return Path(self.location).open("rb")


def source_state(spec: Spec) -> tuple[FileState, ...]:
    """The source's files as they are now. There are none for a database, or before the first arrives."""
    return find_files(spec.source.path) if spec.source.path else ()


def find_files(path: str) -> tuple[FileState, ...]:
    """A file; or the data files under a folder, however deep; or those that a glob matches."""
    try:
        return tuple(sorted(set(_in_bucket(path) if path.startswith("s3://") else _on_disk(path))))
    except OSError as error:
        raise InputError(
            f"source.path: {path} cannot be listed ({error.strerror}); check it and its permissions"
        ) from None


def is_data(relative: str) -> bool:
    """Whether a file met in a folder or an archive is a part of the table, not hidden, partial, old or a note."""
    path = PurePosixPath(relative.lower())
    if any(part.startswith((".", "_", "~$")) and "=" not in part for part in path.parts):
        return False
    notes = path.stem in ("readme", "license", "licence") or path.name in ("thumbs.db", "desktop.ini")
    backup = path.suffix in _BACKUPS or path.name.endswith("~")
    return not notes and not backup and path.suffix not in _UNFINISHED | _COMPANIONS | _CHECKSUMS


def _on_disk(path: str) -> Iterator[FileState]:
    literal = os.path.lexists(path) or not glob.has_magic(path)
    for match in map(Path, [path] if literal else glob.glob(path, recursive=True)):  # noqa: PTH207
        if not match.is_dir():
            yield from _state(match) if literal or is_data(match.name) else ()
        elif literal or is_data(match.name):
            for folder, _, names in os.walk(match, onerror=_raise, followlinks=True):
                for file in (Path(folder, name) for name in names):
                    yield from _state(file) if is_data(file.relative_to(match).as_posix()) else ()


def _raise(error: OSError) -> None:
    raise error


def _state(file: Path) -> Iterator[FileState]:
    try:
        found = file.stat()
    except (FileNotFoundError, NotADirectoryError):
        return
    if stat.S_ISREG(found.st_mode):
        yield FileState(str(file), found.st_size, f"{found.st_mtime_ns}-{found.st_ctime_ns}")


def _in_bucket(url: str) -> Iterator[FileState]:
    bucket, key = split_s3_url(url)
    prefix = re.split(r"[*?\[]", key)[0]
    objects = {name: FileState(f"s3://{bucket}/{name}", size, tag) for name, size, tag in list_objects(bucket, prefix)}
    objects = {name: state for name, state in objects.items() if not name.endswith("/")}
    if key in objects:
        yield objects[key]
        return
    pattern = re.compile(f"{_glob_regex(key.rstrip('/'))}(/.*)?" if key else ".*", re.DOTALL)
    root = len(prefix) if prefix == key else prefix.rfind("/") + 1
    yield from (state for name, state in objects.items() if pattern.fullmatch(name) and is_data(name[root:]))


def _glob_regex(pattern: str) -> str:
    """As on disk, `*` stays within a folder and `**` does not."""
    wild = {"**/": "(.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    pieces = re.split(r"(\*\*/?|\*|\?|\[!?\w[\w-]*\])", pattern)
    return "".join(
        wild.get(piece, piece.replace("[!", "[^")) if index % 2 else re.escape(piece)
        for index, piece in enumerate(pieces)
    )
