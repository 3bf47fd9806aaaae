"""Prefect's scheduler must tick when the library that checks a spec says that it will."""

import asyncio
from datetime import datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest
from cronsim import CronSim
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.server.schemas import actions

from flows.ticks import ticks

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
