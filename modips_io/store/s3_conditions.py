"""Conditional writes, in the form that a store takes."""

from collections.abc import Callable
from typing import Any

from modips_io.store.s3_requests import unless

BEATEN = ("PreconditionFailed", "ConditionalRequestConflict")


class Conditions:
    """Remembers which conditions a store does not implement, and leaves those out.

    That is safe for a release's files: the ledger lets one run at a time write them, and each is looked for before it
    is written and read back afterwards. An update is then as open to a race as on a store that ignores the condition.
    """

    def __init__(self) -> None:
        self._lacking: set[str] = set()

    def write(self, send: Callable[..., Any], etag: str | None) -> None:
        """Make a request that lands only if the object has this ETag, or with None only if there is no object."""
        from botocore.exceptions import ClientError

        condition = "IfMatch" if etag else "IfNoneMatch"
        if condition not in self._lacking:
            try:
                _if_match(send, etag.strip('"')) if etag else send(IfNoneMatch="*")
                return
            except ClientError as error:
                if error.response["Error"].get("Code") not in ("NotImplemented", "501"):
                    raise
            self._lacking.add(condition)
        send()


def _if_match(send: Callable[..., Any], etag: str) -> None:
    """Cloudflare R2 takes an ETag only in quotes, and calls a bare one invalid. Ceph matches only a bare one."""
    from botocore.exceptions import ClientError

    try:
        send(IfMatch=f'"{etag}"')
    except ClientError as quoted:
        if quoted.response["Error"].get("Code") != "PreconditionFailed":
            raise
        with unless("InvalidArgument"):
            send(IfMatch=etag)
            return
        raise
