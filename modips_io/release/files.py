"""Writing a local file whole or not at all, and hashing it."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from modips_engine.errors import ServiceError


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A place to write, which becomes `path` once it is complete and on the disk."""
    partial = path.with_name(f"partial-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        _sync(partial)
        partial.replace(path)
        if os.name == "posix":
            _sync(path.parent)
    except OSError as error:
        raise ServiceError(
            f"Could not write {path}: {error.strerror or 'the write failed'}. Check the disk and run the command again."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with writing(path) as partial:
        partial.write_bytes(text.encode())


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
