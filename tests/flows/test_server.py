"""The servers that commands start for themselves."""

import os
import socket
import sqlite3
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from flows.server import own_server
from modips_engine.errors import ServiceError
from tests.support.cli import modips_process
from tests.support.prefect import eventually, listens
from tests.support.survey import spent, write_survey


def test_the_server_wants_a_login_and_allows_no_other_origin(prefect_server):
    server, folder = prefect_server
    assert server.url.startswith("http://127.0.0.1:")
    assert httpx.post(f"{server.url}/flow_runs/filter", timeout=120).status_code == 401
    reply = httpx.get(f"{server.url}/health", headers={"Origin": "http://127.0.0.1:1"}, timeout=120)
    assert "access-control-allow-origin" not in reply.headers
    assert stat.S_IMODE((folder / "login").stat().st_mode) == 0o600


def test_a_port_that_is_taken_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(ServiceError, match="--port"):
        own_server([taken.getsockname()[1]]).__enter__()


@pytest.mark.services
def test_commands_share_a_new_home_and_a_killed_one_leaves_no_server(tmp_path, home):
    (tmp_path / "flows").mkdir()
    for name in ("tasks.py", "flows/__init__.py", "expectations.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module was imported')")
    specs = [write_survey(tmp_path, name=name) for name in ("first", "second")]
    environment = os.environ | {"PYTHONPATH": ".", "PREFECT_HOME": ""}

    def release(spec):
        return modips_process("release", spec.name, "--json", cwd=tmp_path, env=environment)

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(release, specs))
    assert [result.json["reused"] for result in results] == [False, False]
    assert all("Traceback" not in result.stderr and "Warning" not in result.stderr for result in results)
    assert spent("first-people") == spent("second-people") == 1
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    with closing(sqlite3.connect(home / "prefect/prefect.db")) as database:
        assert database.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1").fetchall() == [
            ("COMPLETED", 18)
        ]

    starter = "from flows.server import own_server\nwith own_server() as s: print(s.url, flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", starter], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        url = parent.stdout.readline().decode().strip()
        assert listens(url)
        parent.kill()
    eventually(lambda: not listens(url))
