"""The process in which a home's Prefect server runs: `python -m flows.server_process temporary|scheduler PORT...`.

It takes the first free port, prints it when it is ready, and stops when its standard input closes. So it never
outlives the command that started it, however that ends.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

_SECONDS_TO_SETTLE = 0.3  # for events that were received to reach the recorder


def main(scheduler: bool, ports: list[int]) -> None:
    listener = _listen(ports)
    port, folder = listener.getsockname()[1], Path(os.environ["PREFECT_HOME"])
    address = f"http://127.0.0.1:{port}"
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = address
    os.environ["PREFECT_UI_API_URL"] = os.environ["PREFECT_API_URL"] = f"{address}/api"
    if not scheduler:
        # Not an argument of `create_app`: Prefect's services call that too, and would make a second app, with a UI.
        os.environ["PREFECT__SERVER_EPHEMERAL"] = "1"
        os.environ["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] = str(_may_have_automations(folder / "prefect.db"))

    gc.disable()  # start-up makes millions of objects and frees few
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    app, database = create_app(), provide_database_interface()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=5))

    async def run() -> None:
        with FileLock(folder / "migration.lock"):
            await database.create_db()
        await _warm_up(app, address)
        gc.freeze()
        gc.enable()
        print(port, flush=True)
        await server.serve([listener])

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        time.sleep(_SECONDS_TO_SETTLE)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    asyncio.run(run())


def _listen(ports: list[int]) -> socket.socket:
    for port in ports[:-1]:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    return socket.create_server(("127.0.0.1", ports[-1]))


def _may_have_automations(database: Path) -> bool:
    """The services that run them are slow to start, and only a home that `modips serve` has used has any."""
    if not database.exists():
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        return connection.execute("SELECT 1 FROM automation").fetchone() is not None
    return True


async def _warm_up(app: Any, address: str) -> None:
    """Routes and mappers are built at the first request. Make that now, while the command is busy importing."""
    import httpx
    from sqlalchemy.orm import configure_mappers

    user, _, password = os.environ["PREFECT_API_AUTH_STRING"].partition(":")
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), auth=(user, password), trust_env=False) as client:
        await client.get(f"{address}/api/hello")
    configure_mappers()


if __name__ == "__main__":
    main(sys.argv[1] == "scheduler", [int(port) for port in sys.argv[2:]])
