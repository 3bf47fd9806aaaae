"""Deployments of the release flow, with their schedules and triggers."""

import asyncio
from collections.abc import Mapping
from pathlib import Path
from uuid import UUID

from prefect.events import DeploymentEventTrigger
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.missed import cancel_missed_ticks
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
