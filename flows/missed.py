"""Served runs that an outage or a crash kept from happening."""

from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect import Flow, State, get_client
from prefect.client.schemas import FlowRun, filters
from prefect.client.schemas.objects import StateType
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled, Scheduled

from modips_engine.errors import ServiceError

_RETRY_AFTER = timedelta(minutes=10)
_RETRY = "modips-retry"
_TICK = "auto-scheduled"  # Prefect's own tag


def retry_after_outage(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Keeps one retry waiting. It never asks for `again`, so it finishes a release that was begun and adds none."""
    deployment = flow_run.deployment_id
    if deployment is None or not isinstance(state.result(raise_on_failure=False), ServiceError):
        return
    with get_client(sync_client=True) as client:
        if not client.read_flow_runs(flow_run_filter=_waiting(deployment, _RETRY)):
            later: State[Any] = Scheduled(scheduled_time=datetime.now(UTC) + _RETRY_AFTER)
            client.create_flow_run_from_deployment(deployment, state=later, tags=[_RETRY])


def cancel_missed_ticks(deployment: UUID) -> None:
    """After a crash, every missed tick is still due, and under `always` each would pay. The last one is enough."""
    due = _waiting(deployment, _TICK)
    due.expected_start_time = filters.FlowRunFilterExpectedStartTime(before_=datetime.now(UTC))
    with get_client(sync_client=True) as client:
        while missed := client.read_flow_runs(flow_run_filter=due, sort=FlowRunSort.EXPECTED_START_TIME_DESC, offset=1):
            for run in missed:
                client.set_flow_run_state(run.id, Cancelled(message="Missed; a later tick covers it."), force=True)


def _waiting(deployment: UUID, tag: str) -> filters.FlowRunFilter:
    return filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment]),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])),
        tags=filters.FlowRunFilterTags(all_=[tag]),
    )
