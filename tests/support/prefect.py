"""Reading what a Prefect server has recorded, as an outsider would."""

import time
from datetime import UTC, datetime, timedelta

import httpx

_HTTP = httpx.Client(timeout=120, trust_env=False, headers={"Connection": "close"})


def post(server, path, body):
    for _ in range(20):  # as Prefect's own client does: the server answers 503 while its SQLite file is locked
        response = _HTTP.post(server.url + path, json=body, auth=tuple(server.login.split(":", 1)))
        if response.status_code != 503:
            break
        time.sleep(0.5)
    response.raise_for_status()
    return response.json() if response.content else None


def eventually(condition, seconds=300):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.5)
    return value


def flow_runs(server, deployment=None):
    """Those that have started, the newest first."""
    query = {"sort": "START_TIME_DESC", "flow_runs": {"start_time": {"is_null_": False}}}
    if deployment:
        query["deployments"] = {"name": {"any_": [deployment]}}
    return post(server, "/flow_runs/filter", query)


def ended(server, deployment):
    """The states in which its runs ended, the newest first."""
    return [run["state_type"] for run in flow_runs(server, deployment) if run["end_time"]]


def task_names(server, flow_run):
    query = {"sort": "EXPECTED_START_TIME_ASC", "flow_runs": {"id": {"any_": [flow_run["id"]]}}}
    return [task["name"] for task in post(server, "/task_runs/filter", query)]


def events(server, name, event):
    since = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
    query = {"occurred": {"since": since}, "event": {"name": [event]}, "resource": {"id": [f"modips.release.{name}"]}}
    return post(server, "/events/filter", {"filter": query})["events"]


def listens(url):
    try:
        _HTTP.get(url)
    except httpx.TransportError:
        return False
    return True
