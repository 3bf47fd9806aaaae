"""The S3 client, its errors, and the parts of a large upload."""

import base64
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from modips_engine.errors import ServiceError
from modips_io.store.base import Content, Denied, KeysRefused, open_content, patience

# By the store's code for an error, or botocore's name for one.
_DENIALS = dict.fromkeys(["AccessDenied", "401", "403", "NoCredentialsError"], Denied) | dict.fromkeys(
    [
        *("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "PartialCredentialsError"),
        *("CredentialRetrievalError", "TokenRetrievalError", "SSOTokenLoadError", "UnauthorizedSSOTokenError"),
    ],
    KeysRefused,
)


def s3_client(signed: bool = True) -> Any:
    """A client under the usual AWS settings, which gives up on a dead store in a minute or two."""
    import boto3
    from botocore import UNSIGNED
    from botocore.config import Config

    config = Config(
        connect_timeout=min(patience(), 10),
        read_timeout=patience(),
        signature_version=None if signed else UNSIGNED,
        retries={"mode": "standard"},
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    return boto3.session.Session().client("s3", config=config)


@contextmanager
def reporting(url: str) -> Iterator[None]:
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except (BotoCoreError, ClientError) as error:
        kind = error.response["Error"].get("Code") if isinstance(error, ClientError) else type(error).__name__
        raise _DENIALS.get(kind, ServiceError)(
            f"The store failed at {url} ({kind}). Check that the bucket exists and that the AWS endpoint and "
            "keys are right, then run the same command again: nothing is lost, and nothing is paid for twice."
        ) from None


@contextmanager
def unless(*codes: str) -> Iterator[None]:
    """Go on after the store's errors of these codes."""
    from botocore.exceptions import ClientError

    try:
        yield
    except ClientError as error:
        if error.response["Error"].get("Code") not in codes:
            raise


def checked_body(data: bytes) -> dict[str, Any]:
    return {"Body": data, "ContentMD5": base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()}


@dataclass(frozen=True)
class Part:
    """Some bytes of a file, which any machine that has the file can add to a multipart upload."""

    request: Mapping[str, Any]  # names the upload, and the part's number in it
    content: Content
    start: int
    size: int

    def read(self) -> bytes:
        with open_content(self.content) as stream:
            stream.seek(self.start)
            return stream.read(self.size)

    def send(self, client: Any, data: bytes) -> str:
        """Returns the part's ETag."""
        return str(client.upload_part(**self.request, **checked_body(data))["ETag"])
