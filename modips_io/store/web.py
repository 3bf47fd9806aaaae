"""Published files at a web address, which can be read and not listed."""

import hashlib
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TypeVar
from urllib.parse import quote

import httpx

from modips_engine.errors import InputError, ServiceError
from modips_io.store.base import Denied, checked_key, patience

T = TypeVar("T")

_PAUSES = (0, 0.2, 1)  # seconds before each try
_PASSING = (408, 429, 500, 502, 503, 504)


class WebFolder:
    def __init__(self, address: str) -> None:
        try:
            url = httpx.URL(address)
        except httpx.InvalidURL:
            url = httpx.URL()
        if not url.host or url.userinfo or "?" in address or "#" in address:
            raise InputError("A release's web address is https://HOST/FOLDER, with no login, `?` or `#`.")
        self.location = str(url).rstrip("/")

    def url(self, key: str) -> str:
        return f"{self.location}/{quote(checked_key(key))}"

    def read(self, key: str) -> bytes | None:
        return self._get(key, b"".join)

    def sha256(self, key: str) -> str | None:
        return self._get(key, _hash)

    def keys(self, prefix: str = "") -> list[str]:
        raise Denied(f"{self.location} cannot be listed.")

    @cached_property
    def _client(self) -> httpx.Client:
        return httpx.Client(
            timeout=patience(),
            follow_redirects=True,
            limits=httpx.Limits(max_keepalive_connections=0),  # nothing closes a loaded release
            event_hooks={"request": [self._stay_on_tls]},
        )

    def _stay_on_tls(self, request: httpx.Request) -> None:
        if self.location.startswith("https:") and request.url.scheme != "https":
            raise ServiceError(f"{self.location} redirects to an address without TLS, where files could be altered.")

    def _get(self, key: str, consume: Callable[[Iterator[bytes]], T]) -> T | None:
        url = self.url(key)
        for pause in _PAUSES:
            time.sleep(pause)
            try:
                with self._client.stream("GET", url) as reply:
                    if reply.status_code == 200:
                        return consume(reply.iter_bytes())
            except httpx.HTTPError as error:
                untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
                fault = "its certificate is not trusted; see SSL_CERT_FILE" if untrusted else type(error).__name__
                continue
            fault = f"HTTP {reply.status_code}"
            if reply.status_code in (404, 410):
                return None
            if reply.status_code in (401, 403):
                raise Denied(f"{url} is closed ({fault}).")
            if reply.status_code not in _PASSING:
                break
        raise ServiceError(f"Cannot fetch {url} ({fault}). Check the address and the network, and try again.")


def _hash(chunks: Iterator[bytes]) -> str:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.hexdigest()
