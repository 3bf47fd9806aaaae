"""The process in which a home's Prefect server runs: `python -m flows.server_process temporary|scheduler PORT...`.

It takes the first free port, prints it when it is ready, and stops when its standard input closes. So it never
outlives the command that started it, however that ends.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from filelock import FileLock

from flows.server_database import NAME, bring_up_to_date, may_have_automations
from flows.server_routes import defer_routes


def main(scheduler: bool, ports: list[int]) -> None:
    gc.disable()  # start-up makes millions of objects and frees few
    in_use = threading.Lock()  # held once the database is open. Until then, there is nothing to finish

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        if in_use.acquire(blocking=False):
            os._exit(0)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    listener = _listen(ports)
    port, folder = listener.getsockname()[1], Path(os.environ["PREFECT_HOME"])
    address = f"http://127.0.0.1:{port}"
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = address
    os.environ["PREFECT_UI_API_URL"] = os.environ["PREFECT_API_URL"] = f"{address}/api"
    if not scheduler:
        _make_temporary(folder / NAME)

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app()
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=5))

    async def run() -> None:
        with in_use:
            with FileLock(folder / "migration.lock"):
                await bring_up_to_date(folder / NAME)
            print(port, flush=True)
            await _warm_up(app, address)
            gc.freeze()
            gc.enable()
            await server.serve([listener])

    asyncio.run(run())
    gc.freeze()  # spares a last pass over every module


def _make_temporary(database: Path) -> None:
    """One run uses little of the server, so whatever can be is left until it is needed."""
    # Not an argument of `create_app`: Prefect's services call that too, and would make a second app, with a UI.
    os.environ["PREFECT__SERVER_EPHEMERAL"] = "1"
    os.environ["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] = str(may_have_automations(database))
    from pydantic import BaseModel

    BaseModel.model_config["defer_build"] = True
    warnings.filterwarnings(
        "ignore", "The 'alias' attribute"
    )  # FastAPI silences it only where it builds a model itself
    defer_routes()


def _listen(ports: list[int]) -> socket.socket:
    for port in ports[:-1]:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    return socket.create_server(("127.0.0.1", ports[-1]))


async def _warm_up(app: Any, address: str) -> None:
    """Builds the mappers, and the routes that begin a run, while the command is busy importing. No request is valid."""
    import httpx
    from sqlalchemy.orm import configure_mappers

    configure_mappers()
    user, _, password = os.environ["PREFECT_API_AUTH_STRING"].partition(":")
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), auth=(user, password), trust_env=False) as client:
        for path in ("flows/", "flow_runs/", f"flow_runs/{UUID(int=0)}/set_state"):
            await client.post(f"{address}/api/{path}", json={})


if __name__ == "__main__":
    main(sys.argv[1] == "scheduler", [int(port) for port in sys.argv[2:]])
