"""A bucket as a reader finds it, who may have no keys, or keys to some other store."""

from collections.abc import Callable
from typing import TypeVar

from modips_io.store.base import Denied
from modips_io.store.s3 import S3Store

T = TypeVar("T")


class BucketReader:
    """Asks with the reader's keys, and if that is denied, with none. The way that last worked is tried first."""

    def __init__(self, bucket: str, prefix: str) -> None:
        self._ways = (S3Store(bucket, prefix), S3Store(bucket, prefix, signed=False))

    @property
    def location(self) -> str:
        return self._ways[0].location

    def url(self, key: str) -> str:
        return self._ways[0].url(key)

    def read(self, key: str) -> bytes | None:
        return self._ask(lambda store: store.read(key))

    def sha256(self, key: str) -> str | None:
        return self._ask(lambda store: store.sha256(key))

    def keys(self, prefix: str = "") -> list[str]:
        return self._ask(lambda store: store.keys(prefix))

    def _ask(self, request: Callable[[S3Store], T]) -> T:
        first, second = self._ways
        try:
            return request(first)
        except Denied as denial:
            try:
                answer = request(second)
            except Denied:
                raise denial from None
        self._ways = (second, first)
        return answer
