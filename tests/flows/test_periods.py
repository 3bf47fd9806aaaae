"""A series through the real flow."""

import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

from modips_io import load_release
from modips_io.home import tracking_uri
from tests.support import warm
from tests.support.background import running
from tests.support.cli import EXECUTABLE, modips
from tests.support.series import MONTHS, SEEN, deliver, month, write_series
from tests.support.survey import COLUMNS, manifest, releases, spent

flow = pytest.mark.usefixtures("prefect_api", "mlflow_store")
services = pytest.mark.services


def made(result):
    return [each["period"] for each in result.json["releases"] if not each["reused"]]


def published():
    return [release.period for release in releases() if release.publications]


@flow
def test_periods_cost_one_release_and_a_revision_is_charged_to_its_period(tmp_path):
    from mlflow import MlflowClient

    keys = {"columns": {"region": COLUMNS["region"], "seen": SEEN}, "publish": {"to": "out"}}
    spec = write_series(tmp_path, **keys)
    deliver(tmp_path, "2022-12", "2023-01", "2023-03", "2099-01")
    first = modips("release", spec, "--json")
    assert made(first) == ["2023-01", "2023-03"] and spent() == 1
    assert first.json["location"] == str(tmp_path / "out/survey/2023-03" / first.json["release_id"])
    for each in first.json["releases"]:
        assert set(pd.to_datetime(pd.read_parquet(each["sets"][0])["seen"]).dt.strftime("%Y-%m")) <= {each["period"]}
    series = {"column": "seen", "every": "month", "max_periods": 1, "start": "2023-03-01", "end": "2023-03-31"}
    assert series.items() <= manifest(first.json["location"])["series"].items()
    assert load_release(tmp_path / "out/survey").manifest.period == "2023-03"
    assert f"2023-03/{first.json['release_id']}/report.html" in (tmp_path / "out/survey/index.html").read_text()

    deliver(tmp_path, month("2023-01", 1, seed=1))
    late = modips("release", spec, "--json")
    assert made(late) == [] and spent() == 1
    assert "period 2023-01" in late.stderr and "period 2023-03" not in late.stderr

    revised = modips("release", write_series(tmp_path, period={"revise": True}, **keys), "--json")
    assert made(revised) == ["2023-01"] and "paid again for a revision" in revised.stderr
    assert manifest(revised.json["location"])["supersedes"] == first.json["releases"][0]["release_id"]
    (budget,) = modips("budget", "--json").json["populations"]
    assert (budget["spent"], budget["spent_by_period"]) == (2, {"2023-01": 2, "2023-03": 1})
    assert "survey/2023-03" in modips("budget", "survey-people").stdout
    assert modips("audit").code == 0

    client = MlflowClient(tracking_uri())
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()])
    shown = [
        (r.data.params["period"], *map(r.data.metrics.get, ("period_epsilon", "cumulative_epsilon"))) for r in runs
    ]
    assert sorted(shown) == [("2023-01", 1, 1), ("2023-01", 2, 2), ("2023-03", 1, 1)]

    (tmp_path / "survey.csv").unlink()
    deliver(tmp_path, "2023-03")
    assert "no longer has rows in period 2023-01" in modips("release", spec).stderr
    Path(revised.json["sets"][0]).write_bytes(b"")
    damaged = modips("verify", tmp_path / "out/survey")
    assert damaged.code == 4 and "2023-01: sets/set-01.parquet" in damaged.stderr


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (["--again"], "Name one with --period"),
        (["--period", "2023-Q1"], "such as 2026-03"),
        (["--period", "2022-12"], "before `period.first`"),
        (["--period", "2099-01"], "has not ended"),
    ],
)
def test_a_period_that_is_not_due_is_refused(tmp_path, arguments, fault):
    result = modips("release", write_series(tmp_path), *arguments)
    assert result.code == 2 and fault in result.stderr


@flow
@services
def test_held_periods_are_approved_in_any_order_and_a_lost_ledger_is_recovered_by_period(tmp_path, home, bucket):
    spec = write_series(tmp_path, cap=2, most=2, publish={"to": f"s3://{bucket}", "hold": True})
    deliver(tmp_path, "2099-01")
    assert modips("release", spec, "--json").json["releases"] == []
    deliver(tmp_path, *MONTHS[:3])
    assert "no rows in 2023-04" in modips("release", spec, "--period", "2023-04").stderr
    assert made(modips("release", spec, "--period", "2023-02", "--json")) == ["2023-02"]
    assert "2023-01" in modips("release", spec).stdout
    for each in modips("approve", "--json").json:
        assert modips("approve", each["release_id"], "--json").json["period"] == each["period"]
    assert load_release(f"s3://{bucket}/survey").manifest.period == "2023-03"
    assert modips("verify", f"s3://{bucket}/survey/2023-01").code == modips("audit").code == 0

    (home / "ledger.db").unlink()
    shutil.rmtree(home / "staging")
    assert "which this ledger lacks" in modips("release", spec).stderr
    assert modips("budget", "recover", spec, "--reason", "lost").code == 0
    assert (spent(), len(releases())) == (2, 3)
    deliver(tmp_path, "2023-04")
    assert made(modips("release", spec, "--json")) == ["2023-04"] and spent() == 2


@flow
@services
def test_a_refused_revision_or_a_failed_period_holds_up_no_other(tmp_path):
    deliver(tmp_path, "2023-01")
    assert modips("release", write_series(tmp_path, cap=1, accept={"one_way_distance": 0})).code in (0, 4)
    deliver(tmp_path, month("2023-01", 1, seed=1), "2023-02")
    result = modips("release", write_series(tmp_path, cap=1, period={"revise": True}))
    assert result.code == 3 and "period 2023-01" in result.stderr and "and release period 2023-02" in result.stderr
    assert spent() == 1 and modips("audit").code == 0


@flow
@services
@pytest.mark.parametrize(
    "moment",
    [("flows.release:sample_posterior", 2), ("modips_io.release.publishing:_list_period", 2)],
    ids=["after the noise", "before the list of periods"],
)
def test_a_kill_in_a_run_of_several_periods_costs_each_once(tmp_path, prefect_api, moment):
    spec = write_series(tmp_path, cap=3, most=3)
    deliver(tmp_path, *MONTHS[:3])
    process = warm.start(["release", spec], prefect_api, tmp_path / "output", die_at=moment)
    process.join(600)
    assert process.exitcode == -signal.SIGKILL and published() == ["2023-01"]
    assert made(modips("release", spec, "--json")) == ["2023-03"]
    assert published() == MONTHS[:3] and len(releases()) == spent() == 3
    assert modips("audit").code == 0


@flow
@services
def test_two_racing_runs_cost_each_period_once(tmp_path, prefect_api):
    spec, outputs = write_series(tmp_path, most=3), [tmp_path / "first", tmp_path / "second"]
    deliver(tmp_path, *MONTHS[:3])
    processes = [warm.start(["release", spec, "--json"], prefect_api, output) for output in outputs]
    for process, output in zip(processes, outputs, strict=True):
        process.join(600)
        assert process.exitcode == 0, output.read_text()
    first, second = (json.loads(output.read_text())["releases"] for output in outputs)
    assert [each["release_id"] for each in first] == [each["release_id"] for each in second]
    assert len(releases()) == spent() == 3
    assert modips("audit").code == 0


@flow
@services
def test_each_period_starts_from_the_one_before_also_after_a_restart(tmp_path, prefect_api):
    keys = {"model": None, "columns": COLUMNS | {"seen": SEEN}, "reference": "previous", "privacy": {"epsilon": 5}}
    spec = write_series(tmp_path, **keys)
    deliver(tmp_path, month("2023-01", 400), month("2023-03", 400))
    process = warm.start(["release", spec], prefect_api, tmp_path / "output", die_at=("flows.release:sanitize", 2))
    process.join(600)
    assert process.exitcode == -signal.SIGKILL, (tmp_path / "output").read_text()
    deliver(tmp_path, month("2023-02", 400))
    january, *others = (manifest(each["location"]) for each in modips("release", spec, "--json").json["releases"])
    assert january["reference"] is None
    assert [each["reference"]["release_id"] for each in others] == [january["release_id"]] * 2
    assert made(modips("release", spec, "--json")) == [] and spent() == 5


@services
def test_serve_releases_periods_of_households_on_dask(tmp_path):
    """A household that is over its limit in all, and in no one period, keeps every row."""
    frames = [month(name, 900).assign(home=[row // 3 for row in range(900)]) for name in MONTHS[:2]]
    deliver(tmp_path, *frames)
    keys = {
        "privacy": {"epsilon": 20, "delta": 1e-9, "unit": {"column": "home", "max_rows": 3}},
        "budget": {"population": "survey-people", "epsilon": 40, "delta": 1e-6, "max_periods": 2},
        "household": {"columns": ["seen"], "order": ["-age"]},
        "columns": COLUMNS | {"seen": SEEN},
    }
    spec, log = write_series(tmp_path, model=None, schedule={"on_new_data": True}, **keys), tmp_path / "log"
    with running([EXECUTABLE, "serve", spec, "--settle", 1, "--port", 0, "--dask", "local"], log) as until:
        until(lambda: log.read_text().count(": new release") == 2 or "ERROR" in log.read_text())
    assert published() == MONTHS[:2], log.read_text()
    for release in releases():
        (location,) = release.publications
        people = pd.read_parquet(f"{location}/sets/set-01.parquet")
        assert set(pd.to_datetime(people["seen"]).dt.strftime("%Y-%m")) == {release.period}
        assert len(people) == pytest.approx(900, rel=0.1) and people.groupby("home").size().median() == 3


@pytest.mark.on_demand
@pytest.mark.parametrize("most", [1, 4])
def test_twenty_four_deliveries_to_serve_cost_as_much_as_max_periods(tmp_path, most):
    keys = {"period": {"revise": True}, "schedule": {"on_new_data": True}, "publish": {"to": "out"}}
    spec, log = write_series(tmp_path, cap=5, most=most, **keys), tmp_path / "log"
    with running([EXECUTABLE, "serve", spec, "--settle", 1, "--port", 0], log) as until:
        for count, rows in enumerate([*MONTHS, month("2023-06", 1, seed=1)], start=1):
            deliver(tmp_path, rows)
            until(lambda count=count: log.read_text().count(": new release") == count)
            assert published() == [*MONTHS, "2023-06"][:count] and spent() == min(count, most) + (count == 25)
            assert modips("audit").code == 0
    assert [release.cost.epsilon for release in releases()] == [1] * 25
    (budget,) = modips("budget", "--json").json["populations"]
    assert budget["spent_by_period"] == dict.fromkeys(MONTHS, 1) | {"2023-06": 2}
    assert modips("verify", tmp_path / "out/survey", "--json").json["periods"] == MONTHS
