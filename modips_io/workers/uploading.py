"""Uploading the parts of a large file from the workers that can read it."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from modips_engine.errors import ModipsError
from modips_io.store.s3_requests import Part, reporting, s3_client
from modips_io.workers.pool import Workers, in_order


def send_parts(workers: Workers, parts: Sequence[Part]) -> Iterator[str | None]:
    """Each part's ETag, or None where its worker lacks the bytes that are here, or cannot reach the store."""
    return in_order(workers, (partial(_send, part, hashlib.sha256(part.read()).digest()) for part in parts))


def _send(part: Part, expected: bytes) -> str | None:
    with suppress(OSError, ValueError, ModipsError), reporting("a worker"):
        if hashlib.sha256(data := part.read()).digest() == expected:
            return part.send(s3_client(), data)
    return None
