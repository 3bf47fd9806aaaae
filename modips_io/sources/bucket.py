"""Objects in an S3 bucket, read by ranges so that none is copied to disk."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from fsspec.spec import AbstractBufferedFile

from modips_engine.errors import InputError, ServiceError
from modips_io.store import s3_client, split_s3_url

CHANGED = "the source changed while it was being read; run again once it is complete"
_READ_AHEAD = 2**20
_ATTEMPTS = 3


def list_objects(bucket: str, prefix: str) -> list[tuple[str, int, str]]:
    """The key, size and ETag of each object."""
    with _reaching(bucket):
        pages = s3_client().get_paginator("list_objects_v2").paginate(Bucket=bucket, Prefix=prefix)
        return [(item["Key"], item["Size"], item["ETag"]) for page in pages for item in page.get("Contents", ())]


def open_object(url: str, size: int, tag: str) -> IO[bytes]:
    return io.BufferedReader(_Object(url, size, tag), _READ_AHEAD)


class _Object(AbstractBufferedFile):  # type: ignore[misc]
    """Each range comes through the store's own client, and from the version of the object that was listed."""

    def __init__(self, url: str, size: int, tag: str) -> None:
        self._bucket, self._key = split_s3_url(url)
        self._client, self._tag = s3_client(), tag
        super().__init__(None, url, size=size, cache_type="none")

    def _fetch_range(self, start: int, end: int) -> bytes:
        from botocore.exceptions import HTTPClientError, IncompleteReadError

        span = f"bytes={start}-{min(end, self.size) - 1}"
        with _reaching(self._bucket):
            for attempts_left in reversed(range(_ATTEMPTS)):  # boto3 retries a request, but not a body that breaks off
                reply = self._client.get_object(Bucket=self._bucket, Key=self._key, Range=span)
                if reply["ETag"].strip('"') != self._tag.strip('"'):
                    raise InputError(CHANGED)
                try:
                    data: bytes = reply["Body"].read()
                    break
                except (HTTPClientError, IncompleteReadError):
                    if not attempts_left:
                        raise
        return data


@contextmanager
def _reaching(bucket: str) -> Iterator[None]:
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except (BotoCoreError, ClientError) as error:
        kind = error.response.get("Error", {}).get("Code") if isinstance(error, ClientError) else type(error).__name__
        if kind in ("NoSuchKey", "InvalidRange"):
            raise InputError(CHANGED) from None
        if kind == "NoSuchBucket":
            raise InputError(f"source.path: there is no bucket '{bucket}'; check its name") from None
        raise ServiceError(
            f"the source's bucket '{bucket}' cannot be read ({kind}); check the AWS endpoint and credentials"
        ) from None
