"""Where releases are published: a folder, or a prefix of an S3 bucket. Readers can also use a web address."""

import re
from pathlib import Path

from modips_engine.errors import InputError
from modips_io.store.base import Denied, KeysRefused, Readable, Store, text_field
from modips_io.store.folder import FolderStore
from modips_io.store.s3 import S3Store, split_s3_url
from modips_io.store.s3_reader import BucketReader
from modips_io.store.s3_requests import s3_client

__all__ = [
    "Denied",
    "KeysRefused",
    "Readable",
    "Store",
    "open_for_reading",
    "open_store",
    "s3_client",
    "split_s3_url",
    "text_field",
]


def open_store(location: str | Path) -> Store:
    """The store at a plain path or an `s3://` URL. Nothing is read or made yet."""
    text = str(location)
    if text.lower().startswith("s3://"):
        return S3Store(*split_s3_url(text))
    if scheme := re.match(r"([A-Za-z][A-Za-z0-9+.-]+)://", text):
        raise InputError(f"A location is a plain path or an s3:// URL; '{scheme[1]}://' is not supported.")
    if not text.strip() or "\0" in text:
        raise InputError("The location is not a path. Give a folder or an s3:// URL.")
    return FolderStore(Path(text).expanduser().resolve())


def open_for_reading(location: str) -> Readable:
    """As `open_store`, and also a web address, or a public bucket with no keys."""
    if location.lower().startswith(("https://", "http://")):
        from modips_io.store.web import WebFolder

        return WebFolder(location)
    if location.lower().startswith("s3://"):
        return BucketReader(*split_s3_url(location))
    return open_store(location)
