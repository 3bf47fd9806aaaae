"""`deploy/start-native.sh`: `prefect server`, MLflow's server, PostgreSQL, an S3 server and `modips serve`."""

import os
import secrets
import tempfile
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pytest

from flows.server import Server
from modips_io.store import s3_client
from tests.support import prefect
from tests.support.background import running, still_being_written
from tests.support.cli import EXECUTABLE, modips
from tests.support.postgres import free_port
from tests.support.survey import releases, spent, survey, write_spec, write_survey

SCRIPT = Path(__file__).parents[2] / "deploy/start-native.sh"


@pytest.fixture
def state():
    """A folder that PostgreSQL's own user can enter, as pytest's cannot be."""
    with tempfile.TemporaryDirectory(prefix="modips-native-", dir="/tmp") as folder:
        Path(folder).chmod(0o711)
        yield Path(folder)


@pytest.mark.services
def test_ticks_and_new_files_make_releases_and_a_file_being_written_makes_none(tmp_path, state):
    ports = {f"{name}_PORT": str(free_port()) for name in ("POSTGRES", "PREFECT", "MLFLOW", "STORE")}
    names = ("LEDGER_DB_PASSWORD", "PREFECT_DB_PASSWORD", "MLFLOW_DB_PASSWORD", "PREFECT_PASSWORD")
    passwords = {name: secrets.token_hex(8) for name in names}
    environment = os.environ | ports | passwords | {"PATH": f"{EXECUTABLE.parent}:{os.environ['PATH']}"}
    environment["AWS_ENDPOINT_URL"] = ""  # the script then starts a store on loopback, and points at it
    os.environ.update(
        MODIPS_LEDGER_URL=f"postgresql://ledger:{passwords[names[0]]}@127.0.0.1:{ports['POSTGRES_PORT']}/ledger",
        MLFLOW_TRACKING_URI=f"http://127.0.0.1:{ports['MLFLOW_PORT']}",
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{ports['STORE_PORT']}",
    )
    server = Server(f"http://127.0.0.1:{ports['PREFECT_PORT']}/api", f"modips:{passwords['PREFECT_PASSWORD']}")

    hours = [(datetime.now(UTC) + timedelta(hours=n)).astimezone(ZoneInfo("Asia/Tokyo")).hour for n in (0, 1)]
    schedule = {"cron": f"* {hours[0]},{hours[1]} * * *", "timezone": "Asia/Tokyo"}  # hours away, if read as UTC
    publish = {"to": "s3://releases/public"}
    specs = [write_survey(tmp_path, name="ticking", schedule=schedule, publish=publish)]
    for name, path in {"folder": "inbox", "bucket": "s3://releases/inbox/", "growing": "growing.csv"}.items():
        specs += [
            write_spec(tmp_path, name=name, source={"path": path}, schedule={"on_new_data": True}, publish=publish)
        ]
    (tmp_path / "inbox").mkdir()

    ended = partial(prefect.ended, server)
    log, command = tmp_path / "log", [SCRIPT, state, *specs, "--settle", 4]
    with still_being_written(tmp_path / "growing.csv"), running(command, log, env=environment) as until:
        until(lambda: "Serving growing" in log.read_text())
        assert httpx.post(f"{server.url}/flow_runs/filter", timeout=120).status_code == 401
        parts = [survey(seed=part).to_csv(index=False) for part in range(3)]
        for part, text in enumerate(parts):
            s3_client().put_object(Bucket="releases", Key=f"inbox/{part}.csv", Body=text)
        for part, text in enumerate(parts):
            (tmp_path / f"inbox/{part}.csv").write_text(text)

        until(lambda: ended("folder") and ended("bucket") and "ticking: reused" in log.read_text())
        assert ended("folder") == ended("bucket") == ["COMPLETED"]
        assert set(ended("ticking")) == {"COMPLETED"}
        assert [spent(f"{name}-people") for name in ("ticking", "folder", "bucket", "growing")] == [1, 1, 1, 0]
        assert prefect.flow_runs(server, "growing") == []
        (location,) = releases("bucket")[0].publications
        assert modips("verify", location).code == 0
        audit = modips("audit")
        assert audit.code == 0, audit.stdout + audit.stderr

    assert not any(prefect.listens(f"http://127.0.0.1:{port}") for port in ports.values())
    assert not any(password in log.read_text() for password in passwords.values())
