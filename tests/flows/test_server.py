"""The servers that commands start for themselves."""

import os
import re
import socket
import sqlite3
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from uuid import uuid4

import httpx
import pytest

from flows.server import own_server
from modips_engine.errors import ServiceError
from tests.support.cli import EXECUTABLE, modips_process, plant_namesakes
from tests.support.postgres import free_port
from tests.support.prefect import eventually, listens, post
from tests.support.survey import spent, write_survey


def test_the_server_wants_a_login_and_allows_no_other_origin(prefect_server):
    server, folder = prefect_server
    assert server.url.startswith("http://127.0.0.1:")
    assert httpx.post(f"{server.url}/flow_runs/filter", timeout=120).status_code == 401
    reply = httpx.get(f"{server.url}/health", headers={"Origin": "http://127.0.0.1:1"}, timeout=120)
    assert "access-control-allow-origin" not in reply.headers
    assert stat.S_IMODE((folder / "login").stat().st_mode) == 0o600


def test_a_temporary_server_unpacks_no_ui(prefect_server):
    server, folder = prefect_server
    assert post(server, "/flow_runs/count", {}) >= 0  # its services have started
    assert not (folder / "ui").exists()


def test_a_port_that_is_taken_is_reported():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(ServiceError, match="--port"):
        own_server([taken.getsockname()[1]]).__enter__()


@pytest.mark.services
def test_a_temporary_server_runs_the_automations_that_its_home_has():
    event = {"id": str(uuid4()), "event": "modips.budget.near-cap", "resource": {"prefect.resource.id": "survey"}}
    trigger = {"type": "event", "expect": ["modips.budget.*"], "posture": "Reactive", "threshold": 1}
    with own_server() as server:
        post(server, "/automations/", {"name": "alert", "trigger": trigger, "actions": [{"type": "do-nothing"}]})
    with own_server() as server:
        post(server, "/events", [event | {"occurred": datetime.now(UTC).isoformat()}])
        query = {"filter": {"event": {"name": ["prefect.automation.action.executed"]}}}
        eventually(lambda: post(server, "/events/filter", query)["events"], seconds=120)


@pytest.mark.services
def test_commands_share_a_new_home_and_a_killed_one_leaves_no_server(tmp_path, home):
    specs = [write_survey(tmp_path, name=name) for name in ("first", "second")]
    environment = plant_namesakes(tmp_path)

    def release(spec):
        return modips_process("release", spec.name, "--json", cwd=tmp_path, env=environment)

    with ThreadPoolExecutor() as pool:
        results = list(pool.map(release, specs))
    assert [result.json["reused"] for result in results] == [False, False]
    for result in results:  # Python's warnings, not the command's own about these small, like tables
        assert not re.search(r"Traceback|\wWarning", result.stderr)
    assert spent("first-people") == spent("second-people") == 1
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    with closing(sqlite3.connect(home / "prefect/prefect.db")) as database:
        assert database.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1").fetchall() == [
            ("COMPLETED", 20)
        ]

    starter = "from flows.server import own_server\nwith own_server() as s: print(s.url, flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", starter], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        url = parent.stdout.readline().decode().strip()
        assert listens(url)
        parent.kill()
    eventually(lambda: not listens(url))


@pytest.mark.services
def test_a_release_is_tracked_by_a_process_that_stands_by_and_a_reuse_loads_no_suite_or_tracker(tmp_path, home):
    def release(*flags, **settings):
        arguments = ("-X", "importtime", EXECUTABLE, "release", spec, "--json", *flags)
        result = modips_process(*arguments, executable=sys.executable, env=os.environ | settings)
        loaded = set(re.findall(r"\| +(mlflow|great_expectations)\.[\w.]+$", result.stderr, re.MULTILINE))
        return result.json["reused"], loaded, "cannot be reached" in result.stderr

    def count(database, rows):
        with closing(sqlite3.connect(home / database)) as connection:
            return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    spec = write_survey(tmp_path)
    assert release() == (False, {"great_expectations"}, False)
    assert release() == (True, set(), False)
    assert count("mlflow.db", "runs WHERE status = 'FINISHED'") == 1
    assert count("prefect/prefect.db", "flow_run WHERE state_type = 'COMPLETED'") == 2
    assert count("prefect/prefect.db", "task_run WHERE name = 'track' AND state_type = 'COMPLETED'") == 2
    assert count("prefect/prefect.db", "events WHERE event = 'prefect.flow-run.Completed'") == 2
    unreachable = f"http://127.0.0.1:{free_port()}"
    assert release("--again", MLFLOW_TRACKING_URI=unreachable) == (False, {"great_expectations"}, True)
