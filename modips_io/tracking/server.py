"""MLflow's own server, for the UI."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from modips_engine.errors import InputError, ServiceError
from modips_io.home import home, mlflow_artifacts, tracking_uri
from modips_io.urls import without_login

_HOST = "127.0.0.1"


def remote_ui() -> str | None:
    """The address of the tracking server, without any password, if one is in use."""
    uri = tracking_uri()
    return without_login(uri) if uri.startswith(("http:", "https:")) else None


def serve_ui(port: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted or terminated. `ready` is told the address once it answers."""
    port, log = _free(port), home() / "mlflow-ui.log"
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", _HOST, "--port", str(port), "--workers", "1"]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": tracking_uri(),  # not an argument, which other users could read
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    with log.open("w") as output:
        server = subprocess.Popen(
            [*command, "--no-serve-artifacts", "--default-artifact-root", mlflow_artifacts().as_uri()],
            cwd=home(),
            env=os.environ | settings,
            stdout=output,
            stderr=output,
        )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        while server.poll() is None and not _answers(port):
            with suppress(subprocess.TimeoutExpired):
                server.wait(0.5)
        if server.poll() is None:
            ready(f"http://{_HOST}:{port}")
        server.wait()
        raise ServiceError(f"The MLflow UI stopped. Its log is {log}.")
    except KeyboardInterrupt:
        pass
    finally:
        server.terminate()  # it passes the signal on to its worker
        server.wait()
        signal.signal(signal.SIGTERM, before)


def _free(port: int) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(f"Cannot use port {port}: {os.strerror(error.errno or 0)}. Give another --port.") from None


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0
