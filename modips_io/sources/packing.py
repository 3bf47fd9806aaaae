"""Gzip and zip, unpacked as they are read and never onto disk."""

import fnmatch
import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import IO, Any, cast

from modips_engine.errors import InputError
from modips_io.sources.files import FileState, is_data

_MAX_IN_MEMORY = 2 * 2**30  # of a packed file that is not text
_ALWAYS_ALLOWED = 128 * 2**20
_MAX_RATIO = 200
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_MARKERS = {"[Content_Types].xml", "content.xml", "META-INF/manifest.xml"}


@dataclass
class Content:
    """A file, or a member of an archive."""

    file: FileState
    member: str | None = None
    gzipped: bool = False
    _raw: IO[bytes] | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        return f"{self.file.location}/{self.member}" if self.member else self.file.location

    @property
    def share(self) -> float:
        """How far into its file the reading has come."""
        return 1.0 if self._raw is None else min(1.0, self._raw.tell() / max(self.file.size, 1))

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream = self._raw = stack.enter_context(self.file.open())
            stack.callback(setattr, self, "_raw", None)
            if self.member:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
            if self.gzipped:
                stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield io.BufferedReader(_Limited(stream, self.file.size)) if self.member or self.gzipped else stream

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        with self.stream() as stream:
            if stream.seekable():
                yield stream
                return
            held = io.BytesIO()
            while block := stream.read(2**24):
                held.write(block)
                if held.tell() > _MAX_IN_MEMORY:
                    raise InputError("unpacks to more than 2 GB, and its format cannot be streamed; unpack it first")
            held.seek(0)
            yield held


def contents(file: FileState, pattern: str | None) -> list[Content]:
    """What a file holds. An archive is read like a folder."""
    with file.open() as stream:
        start = stream.read(4)
        if start != _ZIP:
            return [Content(file, gzipped=start.startswith(_GZIP))]
        with zipfile.ZipFile(stream) as archive:
            if _WORKBOOK_MARKERS.intersection(archive.namelist()):
                return [Content(file)]
            members = [one for one in archive.infolist() if not one.is_dir() and _wanted(one.filename, pattern)]
    check_unpacked_size(sum(one.file_size for one in members), file.size)
    if not members:
        raise InputError("the archive holds no data file that `source.member` allows; check both")
    if any(one.flag_bits & 1 for one in members):
        raise InputError("the archive is encrypted; pack it without a password")
    names = sorted(one.filename for one in members)
    if len(set(names)) < len(names):
        raise InputError("the archive holds two files of one name; pack it again")
    return [Content(file, name, gzipped=name.lower().endswith(".gz")) for name in names]


def check_unpacked_size(unpacked: int, packed: int) -> None:
    if unpacked > max(_ALWAYS_ALLOWED, _MAX_RATIO * packed):
        raise InputError(f"unpacks to more than {_MAX_RATIO} times its size; if that is right, unpack it first")


def _wanted(name: str, pattern: str | None) -> bool:
    if pattern is None:
        return is_data(name)
    return name == pattern or (fnmatch.fnmatchcase(name, pattern) and is_data(name))


class _Limited(io.RawIOBase):
    def __init__(self, stream: IO[bytes], packed: int) -> None:
        self._stream, self._packed, self._unpacked = stream, packed, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._unpacked += len(data)
        check_unpacked_size(self._unpacked, self._packed)
        buffer[: len(data)] = data
        return len(data)
