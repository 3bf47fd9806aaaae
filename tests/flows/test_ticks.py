"""Prefect's scheduler must tick when the library that checks a spec says that it will."""

import asyncio
from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest
from cronsim import CronSim
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.runner import Runner
from prefect.server.schemas import actions

from flows.serving import _deploy
from flows.ticks import ticks
from modips_io.spec import load_spec
from tests.support import prefect
from tests.support.survey import write_spec

DAYS = ["*", "1", "1-7", "1-31", "*/2", "25/3", "L", "LW", "15,L,LW", "*/2,L"]
WEEKDAYS = ["*", "*/7", "7", "0-7", "MON-FRI", "1/2", "5L", "7L", "5#5", "1,5L,3#2", "*/3,5L"]


@pytest.mark.parametrize("days", DAYS)
def test_prefect_ticks_when_the_spec_says(days):
    zone = "Europe/Paris"
    start = datetime.now(ZoneInfo(zone)) + timedelta(minutes=1)
    end = start + timedelta(days=1000)
    for cron in [f"{rest} {weekdays}" for weekdays in WEEKDAYS for rest in (f"0 6 {days} *", f"5/30 23 {days} 2-12/5")]:
        if not (wanted := [moment.timestamp() for moment in islice(CronSim(cron, start), 16) if moment < end]):
            continue
        sent = DeploymentScheduleCreate.from_schedule(ticks(cron, zone, {"again": True}))
        received = actions.DeploymentScheduleCreate.model_validate(sent.model_dump(mode="json", exclude_unset=True))
        found = asyncio.run(received.schedule.get_dates(n=16, start=start, end=end))
        assert [moment.timestamp() for moment in found] == wanted, cron
        assert received.parameters == {"again": True}


def test_a_server_schedules_a_deployment_on_the_last_weekday(prefect_api, tmp_path):
    path = write_spec(tmp_path, name="month-end", schedule={"cron": "0 6 LW * *", "always": True})
    deployment = str(asyncio.run(_deploy(Runner(), path, load_spec(path), 1, None)))
    start = datetime.now(UTC) + timedelta(days=40)
    with get_client(sync_client=True) as client:  # which tries again while the server's database is busy
        route, body = f"/deployments/{deployment}/schedule", {"start_time": start.isoformat()}
        client.request("POST", route, json=body)
    query = {"deployments": {"id": {"any_": [deployment]}}, "sort": "EXPECTED_START_TIME_ASC"}
    runs = prefect.post(prefect_api, "/flow_runs/filter", query)
    first = next(run for run in runs if datetime.fromisoformat(run["expected_start_time"]) > start)
    assert datetime.fromisoformat(first["expected_start_time"]) == next(CronSim("0 6 LW * *", start))
    assert first["parameters"]["again"]
