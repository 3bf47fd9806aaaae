"""Finds or starts the Prefect server that a command uses. Prefect is imported late, while the server starts."""

import os
import secrets
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.request import getproxies_environment

from filelock import FileLock, Timeout

from modips_engine.errors import InputError, ServiceError
from modips_io.home import home

_USUAL_PORT = 4200
_SECONDS_TO_STOP = 60


@dataclass(frozen=True)
class Server:
    """A server of this home, on loopback."""

    url: str
    login: str = field(repr=False)
    temporary: bool = False

    @property
    def ui_url(self) -> str:
        """A temporary server has no UI, but `serve` shows its runs later."""
        return f"http://127.0.0.1:{_USUAL_PORT}" if self.temporary else self.url.removesuffix("/api")


def state_folder() -> Path:
    folder = home() / "prefect"
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder


@contextmanager
def server_for_one_run(meanwhile: Callable[[], object]) -> Iterator[None]:
    """Connects to `PREFECT_API_URL`, else to the server of a running `modips serve`, else to a temporary one.

    `meanwhile` is called first, or while a temporary one starts.
    """
    with ExitStack() as stack:
        server = None
        if os.environ.get("PREFECT_API_URL") or (server := _serving()):
            meanwhile()
        else:
            server = stack.enter_context(own_server(meanwhile=meanwhile))
        stack.enter_context(connected(server))
        yield


@contextmanager
def server_for_serving(port: int | None, meanwhile: Callable[[], object]) -> Iterator[Server | None]:
    """Connects to `PREFECT_API_URL`, else to a server with a scheduler, which the home's other commands share."""
    with ExitStack() as stack:
        server = None
        if not os.environ.get("PREFECT_API_URL"):
            try:
                stack.enter_context(FileLock(state_folder() / "serving.lock", timeout=2))
            except Timeout:
                raise InputError("`modips serve` already runs on this home. Give one command all the specs.") from None
            address = state_folder() / "serving.url"
            address.unlink(missing_ok=True)
            ports = (_USUAL_PORT, 0) if port is None else (port,)
            server = stack.enter_context(own_server(ports, scheduler=True, meanwhile=meanwhile))
            address.write_text(server.url)
            stack.callback(address.unlink)
            # Each run is a child process, which reads its settings afresh.
            os.environ.update(PREFECT_API_URL=server.url, PREFECT_API_AUTH_STRING=server.login)
        stack.enter_context(connected(server))
        yield server


@contextmanager
def own_server(
    ports: Sequence[int] = (0,), *, scheduler: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[Server]:
    """Runs a Prefect server on the home's database. `meanwhile` is called while it starts."""
    log, login = state_folder() / "server.log", _login()
    kind = "scheduler" if scheduler else "temporary"
    with log.open("ab") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.server_process", kind, *map(str, ports)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=state_folder(),
            env=_server_environment(login, scheduler),
            start_new_session=True,  # Ctrl-C must leave it time to record the interrupted run
        )
    assert process.stdout is not None
    try:
        meanwhile()
        if not (ready := process.stdout.readline().strip()).isdigit():
            taken = f" Is port {ports[-1]} taken? Choose another with --port." if ports[-1] else ""
            raise ServiceError(f"Prefect's server did not start: see {log}.{taken}")
        yield Server(f"http://127.0.0.1:{int(ready)}/api", login, temporary=not scheduler)
    finally:
        try:
            process.communicate(timeout=_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            process.kill()
            process.communicate()


@contextmanager
def connected(server: Server | None) -> Iterator[None]:
    """Points Prefect's client at the server, or at `PREFECT_API_URL`, and sends all that is queued on leaving."""
    import httpx
    from prefect import get_client, settings
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    changes: dict[Any, str] = {settings.PREFECT_API_URL: server.url if server else os.environ["PREFECT_API_URL"]}
    if server:
        changes |= {settings.PREFECT_API_AUTH_STRING: server.login, settings.PREFECT_UI_URL: server.ui_url}
        os.environ.update(_no_proxy_for_loopback())
    with settings.temporary_settings(changes):
        try:
            with (
                settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 1}),
                get_client(sync_client=True) as client,
            ):
                client.hello()
        except (httpx.HTTPError, httpx.InvalidURL, RuntimeError):
            raise ServiceError(
                "Prefect's server does not answer, or refuses the login. Nothing was spent. Check PREFECT_API_URL and "
                "PREFECT_API_AUTH_STRING, or unset them to let modips start a server of its own."
            ) from None
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=_SECONDS_TO_STOP)
            APILogWorker.drain_all(timeout=_SECONDS_TO_STOP)


def _serving() -> Server | None:
    try:
        with FileLock(state_folder() / "serving.lock", timeout=0.5):  # another command may be looking too
            return None
    except Timeout:
        try:
            url = (state_folder() / "serving.url").read_text()
        except FileNotFoundError:
            return None
        return Server(url, _login()) if url else None


def _login() -> str:
    """The home's `user:password`, made on first use."""
    path = state_folder() / "login"
    with FileLock(path.with_suffix(".lock")):
        path.touch(mode=0o600)
        if not path.read_text().strip():
            path.write_text(f"modips:{secrets.token_urlsafe(24)}\n")
        return path.read_text().strip()


def _server_environment(login: str, scheduler: bool) -> dict[str, str]:
    """The user's own Prefect settings are left out: they are meant for some other server."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "PYTHONPATH"))}
    return inherited | {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
        **_no_proxy_for_loopback(),
        "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",  # a library of the server would check its own types as it runs
        "PREFECT_HOME": str(state_folder()),
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        "PREFECT_SERVER_API_AUTH_STRING": login,
        "PREFECT_API_AUTH_STRING": login,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # done under a lock, as commands may start together
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(scheduler),  # notifications are blocks
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": str(scheduler),
        # Written each second and on stopping. One by one, the last could still be queued then, and be lost.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "10000",
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "10000",
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(state_folder() / "ui"),
    }


def _no_proxy_for_loopback() -> dict[str, str]:
    direct = getproxies_environment().get("no", "")
    return {} if direct == "*" or "127.0.0.1" in direct else {"no_proxy": f"127.0.0.1,{direct}".rstrip(",")}
