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
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

_SECONDS_TO_SETTLE = 0.3  # for events that were received to reach the recorder


def _listen(ports: list[int]) -> socket.socket:
    for port in ports[:-1]:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    return socket.create_server(("127.0.0.1", ports[-1]))


def main(scheduler: bool, ports: list[int]) -> None:
    listener = _listen(ports)
    port = listener.getsockname()[1]
    os.environ["PREFECT_SERVER_CORS_ALLOWED_ORIGINS"] = f"http://127.0.0.1:{port}"
    os.environ["PREFECT_UI_API_URL"] = f"http://127.0.0.1:{port}/api"
    os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"

    gc.disable()  # start-up makes millions of objects and frees few
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    app = create_app(ephemeral=not scheduler)
    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=5))

    async def run() -> None:
        with FileLock(Path(os.environ["PREFECT_HOME"]) / "migration.lock"):
            await provide_database_interface().create_db()
        gc.freeze()
        gc.enable()
        print(port, flush=True)
        await server.serve([listener])

    def stop() -> None:
        server.should_exit = True

    def wait_for_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        threading.Timer(_SECONDS_TO_SETTLE, stop).start()

    threading.Thread(target=wait_for_parent, daemon=True).start()
    asyncio.run(run())


if __name__ == "__main__":
    main(sys.argv[1] == "scheduler", [int(port) for port in sys.argv[2:]])
