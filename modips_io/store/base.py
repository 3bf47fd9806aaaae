"""What every store promises."""

import hashlib
import io
import json
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from modips_engine.errors import InputError, OutputError, ServiceError

Content = Path | bytes
Change = Callable[[bytes | None], bytes | None]


class Denied(ServiceError):
    """Where listing is denied, a file that is absent gets this answer too."""


class KeysRefused(Denied):
    """The store does not know the keys, or they have expired."""


class Readable(Protocol):
    """Files under relative keys with `/` between their parts. An outage raises `ServiceError`."""

    @property
    def location(self) -> str:
        """An absolute path or a URL."""

    def url(self, key: str) -> str:
        """The location of a key."""

    def read(self, key: str) -> bytes | None:
        """The whole file, or None if there is none."""

    def sha256(self, key: str) -> str | None:
        """The hash of the bytes that the store gives back, or None if there is no such file."""

    def keys(self, prefix: str = "") -> list[str]:
        """Every key under a folder of the store, sorted."""


class Store(Readable, Protocol):
    """A place to publish."""

    def check_writable(self, folder: str) -> None:
        """Raise `ServiceError` if files could not be put in this folder of the store. It adds nothing to see."""

    def folders(self, prefix: str = "") -> list[str]:
        """The names of the folders directly in a folder of the store, sorted. What is in them is not listed."""

    def put(self, key: str, content: Content) -> None:
        """Write a file whole and check it. The same bytes again change nothing; others raise `OutputError`."""

    def update(self, key: str, change: Change) -> None:
        """Replace a small file by `change` of its content, with no other writer in between. None leaves it."""


def patience() -> float:
    """How many seconds to wait for a store's answer."""
    timeout = os.environ.get("MODIPS_S3_TIMEOUT") or "30"
    if not re.fullmatch(r"\d*\.?\d+", timeout) or float(timeout) == 0:
        raise InputError("MODIPS_S3_TIMEOUT must be a positive number of seconds.")
    return float(timeout)


def checked_key(key: str) -> str:
    if "\0" in key or "\\" in key or any(part in ("", ".", "..") for part in key.split("/")):
        raise InputError(f"{key!r} cannot name a file of a release: it must be a relative path with no '.' or '..'.")
    return key


def open_content(content: Content) -> io.BytesIO | io.BufferedReader:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def content_hash(content: Content) -> str:
    with open_content(content) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def text_field(content: bytes | None, field: str) -> str | None:
    """Of a JSON file that was read from a store. None if the file is absent or damaged."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        value = json.loads(content or b"")[field]
        return value if isinstance(value, str) else None
    return None


def occupied(url: str) -> OutputError:
    return OutputError(
        f"{url} already exists with other content, and a published file is never overwritten. "
        "If it was damaged or put there by mistake, remove it and run the same command again."
    )
