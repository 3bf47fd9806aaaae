"""Prefect's API with each route built at its first request. Building all takes over a second, and a run uses five."""

from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any


class _Later:
    """An ASGI app. It is a class, since a router takes a function for a handler of requests."""

    def __init__(self, build: Callable[[], Callable[..., Awaitable[None]]]) -> None:
        self._app = cache(build)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        await self._app()(scope, receive, send)


def defer_routes() -> None:
    """Call this before the API is imported. The login is checked by a middleware, ahead of any route."""
    from prefect.server.utilities.server import PrefectRouter

    add_now = PrefectRouter.add_api_route

    def add_later(self: PrefectRouter, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        def build() -> PrefectRouter:
            alone = PrefectRouter(prefix=self.prefix, dependencies=self.dependencies)
            add_now(alone, path, endpoint, **options)
            return alone

        stand_in: Any = _Later(build)
        self.add_route(self.prefix + path, stand_in, options.get("methods") or ["GET"])

    PrefectRouter.add_api_route = add_later  # type: ignore[method-assign]
