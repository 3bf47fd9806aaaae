import json
import os
import socket
from decimal import Decimal
from pathlib import Path
from urllib.request import url2pathname

import pytest

from modips_engine.errors import ServiceError
from modips_io.ledger import CapReached, open_ledger
from modips_io.tracking import track
from modips_io.tracking.experiments import prepare_experiment, view_links
from modips_io.tracking.syncing import differences
from tests.support.ledger import begin, outcome, publish_real, spec, spend, table
from tests.support.postgres import free_port


def runs(client, population="people"):
    found = client.search_runs([client.get_experiment_by_name(population).experiment_id])
    return sorted(found, key=lambda run: int(run.data.params["number"]))


def test_a_release_has_a_run_with_its_spending_utility_and_files(ledger, mlflow_store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wanted = spec("1", "1e-9", cap="5", cap_delta="1e-6")
    location = publish_real(ledger, wanted, flow_run="http://127.0.0.1:4200/runs/flow-run/1")
    assert track(ledger) is None
    (run,), (release,), standing = runs(mlflow_store), ledger.releases(), ledger.standing("people")
    metrics, tags = run.data.metrics, run.data.tags
    assert (run.info.run_name, run.info.status, run.data.params["model"]) == ("survey #1", "FINISHED", "multinomial")
    assert (metrics["epsilon"], metrics["delta"], metrics["cap_epsilon"]) == (1, 1e-9, 5)
    assert metrics["cumulative_epsilon"] == float(standing.spent) == pytest.approx(5 - metrics["remaining_epsilon"])
    stages = [value for name, value in metrics.items() if name.startswith("rho_by_stage/")]
    assert len(stages) > 1 and sum(stages) == pytest.approx(float(wanted.privacy.cost))
    assert metrics["two_way_distance"] == release.utility["two_way_distance"]
    assert (tags["validation"], tags["manifest"]) == ("passed", f"{location}/manifest.json")
    assert "[Prefect run](<http://127.0.0.1:4200/runs/flow-run/1>)" in tags["mlflow.note.content"]
    assert [file.path for file in mlflow_store.list_artifacts(run.info.run_id)] == ["manifest.json", "report.html"]
    assert release.fingerprint not in json.dumps(run.to_dictionary())
    assert list(tmp_path.iterdir()) == []


def test_failed_and_refused_runs_show_and_the_running_total_is_a_curve(ledger, mlflow_store):
    spend(ledger, spec("0.5"))
    spend(ledger, spec("0.25"), faults=["too far"])
    with pytest.raises(CapReached):
        spend(ledger, spec("0.5"), again=True)
    with begin(ledger, spec("0.1")):
        pass
    ledger.set_cap("people", Decimal(2), None, "agreed")
    spend(ledger, spec("0.5"), again=True)
    track(ledger)
    shown = runs(mlflow_store)
    assert [(run.info.run_name, run.info.status, run.data.metrics["epsilon"]) for run in shown] == [
        ("survey #1", "FINISHED", 0.5),
        ("survey #2 (failed)", "FAILED", 0.25),
        ("survey #3 (refused)", "FAILED", 0),
        ("survey #4 (returned)", "KILLED", 0),
        ("survey #5", "FINISHED", 0.5),
    ]
    for key, curve in [("cumulative_epsilon", [0.5, 0.75, 0.75, 0.75, 1.25]), ("cap_epsilon", [1, 1, 1, 1, 2])]:
        points = mlflow_store.get_metric_history(shown[-1].info.run_id, key)
        assert sorted((point.step, point.value) for point in points) == list(enumerate(curve, start=1))


def test_a_release_keeps_one_run_through_its_retries(ledger, mlflow_store):
    with pytest.raises(ServiceError), begin(ledger, spec()) as run:
        run.commit(outcome())
        raise ServiceError("the store is down")
    track(ledger)
    (stopped,) = runs(mlflow_store)
    for _ in range(2):
        spend(ledger, spec())
        track(ledger)
    (finished,) = runs(mlflow_store)
    assert (stopped.info.status, stopped.data.tags["reason"]) == ("FAILED", "the store is down")
    assert (finished.info.run_id, finished.info.status) == (stopped.info.run_id, "FINISHED")
    assert "reason" not in finished.data.tags
    assert len(mlflow_store.get_metric_history(finished.info.run_id, "epsilon")) == 1


@pytest.mark.parametrize("scheme", ["http", "postgresql+psycopg"])
def test_an_outage_loses_nothing_and_the_next_run_fills_in(ledger, mlflow_store, scheme):
    spend(ledger, spec())
    os.environ["MLFLOW_TRACKING_URI"] = f"{scheme}://user:hunter2@127.0.0.1:{free_port()}"
    warning = track(ledger)
    assert "Nothing is lost" in warning and "hunter2" not in warning
    del os.environ["MLFLOW_TRACKING_URI"]
    spend(ledger, spec(), table(1))
    track(ledger)
    assert [run.data.metrics["cumulative_epsilon"] for run in runs(mlflow_store)] == [0.1, 0.2]


def test_a_server_that_hangs_is_asked_once(ledger):
    spend(ledger, spec())
    with socket.create_server(("127.0.0.1", 0)) as silent:
        os.environ["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{silent.getsockname()[1]}"
        os.environ["MLFLOW_HTTP_REQUEST_TIMEOUT"] = "1"
        assert "Nothing is lost" in track(ledger)
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


def test_a_reason_stays_text_in_the_experiments_description(ledger, mlflow_store):
    spend(ledger, spec())
    ledger.set_cap("people", Decimal(2), None, "![x](y) <b>")
    experiment = mlflow_store.get_experiment(prepare_experiment(mlflow_store, ledger.history(), "people"))
    assert r"\!\[x\]\(y\) \<b\>" in experiment.tags["mlflow.note.content"]


def test_a_run_whose_files_cannot_be_stored_holds_up_no_other_and_gets_them_later(ledger, mlflow_store):
    def files():
        return [len(mlflow_store.list_artifacts(run.info.run_id)) for run in runs(mlflow_store)]

    with pytest.raises(ServiceError), begin(ledger, spec()) as run:
        run.commit(outcome())
        raise ServiceError("the store is down")
    track(ledger)
    obstacle = Path(url2pathname(runs(mlflow_store)[0].info.artifact_uri.removeprefix("file://"))).parent
    obstacle.parent.mkdir(parents=True, exist_ok=True)
    obstacle.touch()
    first, _ = (spend(ledger, spec(), table(seed)) for seed in range(2))
    assert f"release {first.release_id}, but did not take its files" in track(ledger)
    assert [run.info.status for run in runs(mlflow_store)] == ["FINISHED"] * 2
    obstacle.unlink()
    assert files() == [0, 1]
    assert (track(ledger), files()) == (None, [1, 1])


@pytest.mark.parametrize("deleted", [False, True])
def test_an_experiment_of_someone_else_is_left_as_it_is(ledger, mlflow_store, deleted):
    theirs = mlflow_store.create_experiment("people", tags={"mlflow.note.content": "Churn models"})
    if deleted:
        mlflow_store.delete_experiment(theirs)
    before = dict(mlflow_store.get_experiment(theirs))
    for seed in range(2):
        spend(ledger, spec(), table(seed))
        assert track(ledger) is None
    assert dict(mlflow_store.get_experiment(theirs)) == before
    assert len(runs(mlflow_store, "people (modips)")) == 2
    assert differences(mlflow_store, ledger.history()) == []


def test_a_population_with_no_free_name_holds_up_no_other(ledger, mlflow_store):
    for name in ("people", "people (modips)"):
        mlflow_store.create_experiment(name)
    spend(ledger, spec())
    spend(ledger, spec(population="firms", name="register"), table(1))
    assert "MODIPS_MLFLOW_PREFIX" in track(ledger)
    assert (len(runs(mlflow_store)), len(runs(mlflow_store, "firms"))) == (0, 1)


def test_ledgers_with_different_prefixes_share_a_server_and_a_population_name(mlflow_store, tmp_path):
    for team in ("a", "b"):
        os.environ.update(MODIPS_MLFLOW_PREFIX=f"/Shared/{team}/", MODIPS_LEDGER_URL=f"sqlite:///{tmp_path}/{team}.db")
        with open_ledger() as ledger:
            spend(ledger, spec(), to=tmp_path / team)
            assert (track(ledger), differences(mlflow_store, ledger.history())) == (None, [])
        assert len(runs(mlflow_store, f"/Shared/{team}/people")) == 1
        assert list(view_links(mlflow_store)) == ["people"]


def test_databricks_is_not_asked_without_a_path_for_the_experiments(ledger, monkeypatch):
    monkeypatch.setattr("mlflow.MlflowClient", None)
    os.environ["MLFLOW_TRACKING_URI"] = "databricks"
    assert "set MODIPS_MLFLOW_PREFIX" in track(ledger)
