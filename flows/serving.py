"""Deployments of the release flow, with their schedules and triggers."""

import asyncio
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Cancelled
from prefect.types.entrypoint import EntrypointType

from flows.release import release
from flows.watching import watching
from modips_io.spec import Spec
from tasks.events import SOURCE_CHANGED, resource_id

_SECONDS_BETWEEN_POLLS = 5


def serve(specs: Mapping[Path, Spec], settle: float) -> None:
    """Registers a deployment for each spec, and runs their releases one at a time until it is interrupted."""
    runner = Runner(name="modips", limit=1, query_seconds=_SECONDS_BETWEEN_POLLS)

    async def run() -> None:
        for path, spec in specs.items():
            cancel_missed_ticks(await _deploy(runner, path, spec, settle))
        with watching([spec for spec in specs.values() if spec.schedule.on_new_data], settle):
            await runner.start()

    asyncio.run(run())


async def _deploy(runner: Runner, path: Path, spec: Spec, settle: float) -> UUID:
    """Every deployment listens for the event, so that an outside system can send it in place of the watcher."""
    schedule, parameters = spec.schedule, {"spec_path": str(path), "settle": settle}
    ticks = []
    if schedule.cron:
        ticks.append(Cron(schedule.cron, timezone=schedule.timezone, parameters={"again": schedule.always}))
    arrival = DeploymentEventTrigger(expect={SOURCE_CHANGED}, match={"prefect.resource.id": resource_id(spec.name)})
    return await runner.aadd_flow(
        release,
        name=spec.name,
        schedules=ticks,
        paused=False,
        triggers=[arrival],
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def cancel_missed_ticks(deployment: UUID) -> None:
    """After a crash, every missed tick is still due, and under `always` each would pay. The last one is enough."""
    due = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment]),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=datetime.now(UTC)),
        tags=filters.FlowRunFilterTags(all_=["auto-scheduled"]),
    )
    with get_client(sync_client=True) as client:
        while missed := client.read_flow_runs(flow_run_filter=due, sort=FlowRunSort.EXPECTED_START_TIME_DESC, offset=1):
            for run in missed:
                client.set_flow_run_state(run.id, Cancelled(message="Missed; a later tick covers it."), force=True)
