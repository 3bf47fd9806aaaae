"""A store in a local or mounted folder."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from modips_engine.errors import ServiceError
from modips_io.store.base import Change, Content, checked_key, content_hash, occupied, open_content

_PARTIAL = ".partial"


@dataclass(frozen=True)
class FolderStore:
    root: Path

    @property
    def location(self) -> str:
        return str(self.root)

    def url(self, key: str) -> str:
        return str(self.root / checked_key(key))

    def read(self, key: str) -> bytes | None:
        with self._at(key) as path, suppress(FileNotFoundError):
            return path.read_bytes()
        return None

    def sha256(self, key: str) -> str | None:
        with self._at(key) as path, suppress(FileNotFoundError):
            return content_hash(path)
        return None

    def keys(self, prefix: str = "") -> list[str]:
        def unless_absent(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError | NotADirectoryError):
                raise error

        with self._at(prefix.rstrip("/") or None) as top:
            paths = [Path(folder, name) for folder, _, names in os.walk(top, onerror=unless_absent) for name in names]
        return sorted(path.relative_to(self.root).as_posix() for path in paths if not _is_partial(path))

    def folders(self, prefix: str = "") -> list[str]:
        with self._at(prefix or None) as top, suppress(FileNotFoundError):
            return sorted(path.name for path in top.iterdir() if path.is_dir())
        return []

    def check_writable(self, folder: str) -> None:
        with self._at(folder) as path:
            nearest = next(place for place in (path, *path.parents) if place.exists())
            with tempfile.TemporaryFile(prefix=".", suffix=_PARTIAL, dir=nearest, buffering=0) as trial:
                trial.write(b"\n")

    def put(self, key: str, content: Content) -> None:
        wanted = content_hash(content)
        if self.sha256(key) == wanted:
            return
        with self._at(key) as path, _writing(path) as partial:
            found = self.sha256(key)
            if found is None:
                _replace(path, partial, content, wanted)
            elif found != wanted:
                raise occupied(str(path))

    def update(self, key: str, change: Change) -> None:
        with self._at(key) as path, _writing(path) as partial:
            content = change(self.read(key))
            if content is not None:
                _replace(path, partial, content, content_hash(content))

    @contextmanager
    def _at(self, key: str | None) -> Iterator[Path]:
        path = self.root if key is None else self.root / checked_key(key)
        try:
            yield path
        except OSError as error:
            raise ServiceError(
                f"Cannot use {path}: {error.strerror}. Mend the folder or name another, and run the same command again."
            ) from None


def _is_partial(path: Path) -> bool:
    return path.name.startswith(".") and path.name.endswith(_PARTIAL)


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    """The hidden file in which `path` is prepared, with other writers locked out.

    Nothing is left beside a published file, and what a killed writer left is used up by the next. A lock on a file
    that has meanwhile been renamed or removed is worthless, and is taken again. Every version locks the same name.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    lock, partial = (path.with_name(f".{path.name}{role}{_PARTIAL}") for role in ("", ".new"))
    descriptors: list[int] = []
    while True:
        with FileLock(lock, fallback_to_soft=False, on_acquired=descriptors.append):
            if not _is_at(lock, descriptors.pop()):
                continue
            try:
                yield partial
            finally:
                partial.unlink(missing_ok=True)
                with suppress(PermissionError):  # Windows removes no open file
                    lock.unlink()
            return


def _is_at(path: Path, descriptor: int) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    return False


def _replace(path: Path, partial: Path, content: Content, wanted: str) -> None:
    with open_content(content) as source, partial.open("wb") as target:
        shutil.copyfileobj(source, target)
        target.flush()
        os.fsync(target.fileno())
    if content_hash(partial) != wanted:
        raise ServiceError(f"{path} was damaged as it was written. Check the disk, and run the same command again.")
    partial.replace(path)
    if os.name != "posix":
        return  # elsewhere a folder cannot be opened
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # the manifest must not outlive, in a power cut, a file that it names
    finally:
        os.close(folder)
