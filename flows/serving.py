"""Deployments of the release flow, with their schedules and triggers."""

import asyncio
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, State
from prefect.client.schemas import FlowRun
from prefect.events import DeploymentEventTrigger
from prefect.logging import get_logger
from prefect.runner import Runner
from prefect.types.entrypoint import EntrypointType

from flows.missed import cancel_missed_ticks, retry_after_outage
from flows.release import release
from flows.ticks import ticks
from flows.watching import watching
from modips_io.spec import Spec
from tasks.events import SOURCE_CHANGED, resource_id

_SECONDS_BETWEEN_POLLS = 5


def serve(specs: Mapping[Path, Spec], settle: float, dask: str | None = None) -> None:
    """Registers a deployment for each spec, and runs their releases one at a time until it is interrupted."""
    runner = Runner(name="modips", limit=1, query_seconds=_SECONDS_BETWEEN_POLLS)

    async def run() -> None:
        for path, spec in specs.items():
            cancel_missed_ticks(await _deploy(runner, path, spec, settle, dask))
        with watching([spec for spec in specs.values() if spec.schedule.on_new_data], settle):
            await runner.start()

    asyncio.run(run())


async def _deploy(runner: Runner, path: Path, spec: Spec, settle: float, dask: str | None) -> UUID:
    """Every deployment listens for the event, so that an outside system can send it in place of the watcher."""
    schedule, parameters = spec.schedule, {"spec_path": str(path), "settle": settle} | ({"dask": dask} if dask else {})
    schedules = [ticks(schedule.cron, schedule.timezone, {"again": schedule.always})] if schedule.cron else []
    arrival = DeploymentEventTrigger(expect={SOURCE_CHANGED}, match={"prefect.resource.id": resource_id(spec.name)})
    return await runner.aadd_flow(
        served(spec.name),
        name=spec.name,
        schedules=schedules,
        paused=False,
        triggers=[arrival],
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def served(name: str) -> Flow[..., Any]:
    """The release flow as it runs with nobody watching."""
    return release.with_options(
        flow_run_name=name,
        on_completion=[_log_outcome],
        on_failure=[_log_outcome, retry_after_outage],
        on_crashed=[_log_outcome],
    )


def _log_outcome(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    logger, name = get_logger("modips"), flow.flow_run_name
    if not state.is_completed():
        logger.error("%s: %s", name, state.message)
        return
    result = state.result()
    receipts = [each for each in result if not each.reused] if isinstance(result, list) else [result]
    for receipt in receipts:
        place = f"is at {receipt.location}" if receipt.location else "waits for `modips approve`"
        logger.info("%s: %s release %s %s", name, "reused" if receipt.reused else "new", receipt.release.id, place)
    if not receipts:
        logger.info("%s: no new period is due", name)
