"""A store under a prefix of an S3 bucket. Stores differ in what they enforce, so every write is read back."""

import hashlib
import mimetypes
import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

from modips_engine.errors import InputError, ServiceError
from modips_io.store.base import Change, Content, checked_key, content_hash, occupied, open_content
from modips_io.store.s3_conditions import BEATEN, Conditions
from modips_io.store.s3_requests import Part, checked_body, reporting, s3_client, unless

T = TypeVar("T")
Couriers = Callable[[Sequence[Part]], Iterable[str | None]]  # each part's ETag, or None for one that they did not send

PART_BYTES = 32 * 2**20  # a larger file goes up in parts
_MAX_PARTS = 10_000
_TRIES = 3  # of a transfer that breaks off or arrives damaged; boto3 itself retries errors and time-outs
_SWAPS = 30
_DAMAGED = ("BadDigest", "XAmzContentSHA256Mismatch")


def split_s3_url(url: str) -> tuple[str, str]:
    """The bucket, and the key as it is typed."""
    bucket, _, key = url[len("s3://") :].partition("/")
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,255}", bucket):
        raise InputError("An S3 location is s3://BUCKET/PREFIX. Give keys and the endpoint by the usual AWS settings.")
    return bucket, key


class S3Store:
    def __init__(self, bucket: str, prefix: str, couriers: Couriers | None = None, signed: bool = True) -> None:
        self._bucket, self._couriers, self._signed = bucket, couriers, signed
        self._conditions = Conditions()
        self._prefix = "".join(f"{checked_key(part)}/" for part in prefix.split("/") if part)

    def helped_by(self, couriers: Couriers) -> "S3Store":
        """The same store, with others to send the parts of large files. Only this process completes an upload."""
        return S3Store(self._bucket, self._prefix, couriers, self._signed)

    @property
    def location(self) -> str:
        return f"s3://{self._bucket}/{self._prefix}".rstrip("/")

    def url(self, key: str) -> str:
        return f"{self.location}/{checked_key(key)}"

    def read(self, key: str) -> bytes | None:
        """An upload of our own that arrived damaged counts as no file, so that nothing is built on it."""
        for _ in range(_TRIES):
            content, mark = self._get(key, lambda reply: (bytes(reply["Body"].read()), _mark(reply))) or (None, None)
            if content is None or mark in (None, content_hash(content)):
                return content
        return None

    def sha256(self, key: str) -> str | None:
        return self._get(key, _body_hash)

    def keys(self, prefix: str = "") -> list[str]:
        keys = (item["Key"] for item in self._list(prefix, "Contents"))
        return sorted(key.removeprefix(self._prefix) for key in keys if not key.endswith("/"))

    def folders(self, prefix: str = "") -> list[str]:
        return sorted(item["Prefix"].split("/")[-2] for item in self._list(prefix, "CommonPrefixes", Delimiter="/"))

    def check_writable(self, folder: str) -> None:
        """A role may have no right to delete, so the trial is a write that the store should allow and then not keep.

        Its checksum is wrong, and so is the ETag that it asks for. A store that checks neither keeps a hidden file.
        """
        key = f"{folder}/.write-check"
        body = checked_body(b"") | {"Body": b"\n"}
        with reporting(self.url(key)), unless("NoSuchKey", *BEATEN, *_DAMAGED):
            send = partial(self._client.put_object, **self._address(key), **body)
            with unless("AccessDenied"):  # a policy may allow only the other condition
                self._conditions.write(send, "0" * 32)
                return
            self._conditions.write(send, None)

    def put(self, key: str, content: Content) -> None:
        """Each upload is marked with the hash that it should have, so that a damaged one is known for our own."""
        wanted = content_hash(content)
        for tries_left in range(_TRIES, -1, -1):
            found = self._get(key, lambda reply: (_body_hash(reply), _mark(reply), reply["ETag"]))
            if found and found[0] == wanted:
                return
            if found and found[1] != wanted:
                raise occupied(self.url(key))
            if tries_left:
                with reporting(self.url(key)), unless(*BEATEN, *_DAMAGED):
                    self._upload(key, content, wanted, found[2] if found else None)
        raise self._damaged(key)

    def update(self, key: str, change: Change) -> None:
        """A damaged write of our own counts as no file, so `change` sees only what a writer meant."""
        written, damaged = None, 0
        for swap in range(_SWAPS):
            found = self._get(key, lambda reply: (bytes(reply["Body"].read()), reply["ETag"], _mark(reply)))
            current, etag, mark = found or (None, None, None)
            if current is not None and mark not in (None, content_hash(current)):
                current, damaged = None, damaged + 1
                if damaged > _TRIES:
                    raise self._damaged(key)
            elif written is not None:
                return  # it is there, or a later writer has built on it
            content = change(current)
            if content is None:
                return
            written = None
            with reporting(self.url(key)), unless(*BEATEN, *_DAMAGED):
                self._upload(key, content, content_hash(content), etag)
                written = content
            if written is None:
                time.sleep(0.01 * swap)
        raise ServiceError(f"{self.url(key)} could not be replaced in {_SWAPS} tries. Run the same command again.")

    @cached_property
    def _client(self) -> Any:
        try:
            return s3_client(self._signed)
        except InputError:
            raise
        except ValueError:
            raise InputError("The S3 endpoint is not a URL. Check AWS_ENDPOINT_URL.") from None

    def _address(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + checked_key(key)}

    def _list(self, prefix: str, field: str, **options: str) -> list[dict[str, str]]:
        folder = self._prefix + (f"{checked_key(prefix.rstrip('/'))}/" if prefix else "")
        with reporting(self.location):
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=folder, **options
            )
            return [item for page in pages for item in page.get(field, ())]

    def _get(self, key: str, consume: Callable[[Any], T]) -> T | None:
        from botocore.exceptions import BotoCoreError

        with reporting(self.url(key)), unless("NoSuchKey"):
            for tries_left in reversed(range(_TRIES)):
                reply = self._client.get_object(**self._address(key))
                try:
                    return consume(reply)
                except BotoCoreError:
                    if not tries_left:
                        raise
                finally:
                    reply["Body"].close()
        return None

    def _upload(self, key: str, content: Content, sha256: str, etag: str | None) -> None:
        """In place of the object that has this ETag, or of none."""
        client, address = self._client, self._address(key)
        headers = {"Metadata": {"sha256": sha256}, "ContentType": _content_type(key)}
        size = len(content) if isinstance(content, bytes) else content.stat().st_size
        if size <= PART_BYTES:
            with open_content(content) as stream:
                body = checked_body(stream.read())
            self._conditions.write(partial(client.put_object, **address, **headers, **body), etag)
            return
        upload = address | {"UploadId": client.create_multipart_upload(**address, **headers)["UploadId"]}
        try:
            parts = self._send_parts(upload, content, size)
            # Some stores ignore the condition on a multipart upload, so look once more just before it lands.
            if self._get(key, lambda reply: reply["ETag"]) != etag:
                client.abort_multipart_upload(**upload)
            else:
                complete = partial(client.complete_multipart_upload, **upload, MultipartUpload={"Parts": parts})
                self._conditions.write(complete, etag)
        except BaseException:
            with suppress(Exception):
                client.abort_multipart_upload(**upload)
            raise

    def _send_parts(self, upload: dict[str, str], content: Content, size: int) -> list[dict[str, Any]]:
        step = max(PART_BYTES, size // _MAX_PARTS + 1)
        starts = enumerate(range(0, size, step), start=1)
        parts = [Part(upload | {"PartNumber": number}, content, start, step) for number, start in starts]
        sent = self._couriers(parts) if self._couriers else [None] * len(parts)
        return [
            {"PartNumber": part.request["PartNumber"], "ETag": etag or part.send(self._client, part.read())}
            for part, etag in zip(parts, sent, strict=True)
        ]

    def _damaged(self, key: str) -> ServiceError:
        return ServiceError(
            f"{self.url(key)} arrived damaged {_TRIES} times. Check the store and the network, and run the same "
            "command again: nothing is lost, and it costs nothing more."
        )


def _body_hash(reply: Any) -> str:
    digest = hashlib.sha256()
    for chunk in reply["Body"].iter_chunks(2**20):
        digest.update(chunk)
    return digest.hexdigest()


def _mark(reply: Any) -> str | None:
    return next((value for name, value in reply["Metadata"].items() if name.lower() == "sha256"), None)


def _content_type(key: str) -> str:
    return mimetypes.guess_type(key)[0] or "application/octet-stream"
