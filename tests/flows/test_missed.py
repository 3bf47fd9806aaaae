import uuid
from datetime import UTC, datetime, timedelta

import pytest
from prefect import get_client
from prefect.flow_engine import run_flow

from flows.missed import cancel_missed_ticks
from flows.serving import served
from modips_engine.errors import InputError, ServiceError
from tests.support import prefect


@pytest.fixture
def deployment(prefect_api):
    flow = prefect.post(prefect_api, "/flows/", {"name": "missed"})
    body = {"name": uuid.uuid4().hex, "flow_id": flow["id"], "parameters": {"spec_path": "survey.yaml"}}
    return prefect.post(prefect_api, "/deployments/", body)["id"]


def runs(server, deployment):
    query = {"deployments": {"id": {"any_": [deployment]}}, "sort": "EXPECTED_START_TIME_ASC"}
    return prefect.post(server, "/flow_runs/filter", query)


def test_of_the_ticks_that_were_missed_only_the_last_runs(prefect_api, deployment):
    for days in (-65, -35, -5, 25):
        due = (datetime.now(UTC) + timedelta(days)).isoformat()
        run = {"tags": ["auto-scheduled"], "state": {"type": "SCHEDULED", "state_details": {"scheduled_time": due}}}
        prefect.post(prefect_api, f"/deployments/{deployment}/create_flow_run", run)
    cancel_missed_ticks(uuid.UUID(deployment))
    states = [run["state_type"] for run in runs(prefect_api, deployment)]
    assert states == ["CANCELLED", "CANCELLED", "SCHEDULED", "SCHEDULED"]


def test_outages_leave_one_retry_that_does_not_pay_again_and_other_failures_none(prefect_api, deployment, monkeypatch):
    def retries_after(error):
        def fail(*args, **kwargs):
            raise error

        monkeypatch.setattr("flows.release.load_spec", fail)
        with get_client(sync_client=True) as client:
            run = client.create_flow_run_from_deployment(deployment, parameters={"again": True})
        assert run_flow(served("survey"), run, run.parameters, return_type="state").is_failed()
        return [run["parameters"] for run in runs(prefect_api, deployment) if run["state_type"] == "SCHEDULED"]

    assert retries_after(InputError("bad spec")) == []
    assert retries_after(ServiceError("store down")) == [{"spec_path": "survey.yaml"}]
    assert len(retries_after(ServiceError("store still down"))) == 1
