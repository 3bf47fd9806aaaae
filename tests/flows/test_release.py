"""The real flow, from the command line to the store, the ledger, MLflow and Prefect."""

import io
import json
import shutil
import socket
from pathlib import Path

import pandas as pd
import pytest

from modips_io.home import staging_folder, tracking_uri
from modips_io.store import open_store, s3_client, split_s3_url
from tests.support import prefect
from tests.support.cli import modips
from tests.support.survey import COLUMNS, manifest, releases, spent, survey, write_spec, write_survey

pytestmark = pytest.mark.usefixtures("prefect_api", "mlflow_store")


def mlflow_runs():
    from mlflow import MlflowClient

    client = MlflowClient(tracking_uri())
    return client.search_runs([experiment.experiment_id for experiment in client.search_experiments()])


def test_a_release_reaches_the_bucket_mlflow_and_prefect(tmp_path, bucket, prefect_api):
    spec = write_survey(
        tmp_path,
        survey(3000),
        model=None,
        privacy={"epsilon": 2, "delta": 1e-9},
        budget={"population": "survey-people", "epsilon": 10, "delta": 1e-6},
    )
    result = modips("release", spec, "--to", f"s3://{bucket}/open data", "--json").json

    assert set(result) == {"release_id", "location", "sets", "epsilon", "delta", "reused"}
    assert result["location"] == f"s3://{bucket}/open data/survey/{result['release_id']}"
    assert (result["epsilon"], result["delta"], result["reused"], len(result["sets"])) == (2, 1e-9, False, 2)
    for url in result["sets"]:
        body = s3_client().get_object(Bucket=bucket, Key=split_s3_url(url)[1])["Body"].read()
        frame = pd.read_parquet(io.BytesIO(body))
        assert list(frame) == ["region", "works", "age"]
        assert len(frame) == pytest.approx(3000, abs=200)
        assert (frame["region"] == "north").mean() == pytest.approx(0.6, abs=0.1)
        assert frame["age"].isna().mean() == pytest.approx(0.1, abs=0.06)
    assert modips("verify", result["location"]).code == 0

    (release,), (tracked,) = releases(), mlflow_runs()
    assert tracked.info.status == "FINISHED"
    assert tracked.data.metrics["epsilon"] == float(release.cost.epsilon) == 2
    assert tracked.data.metrics["two_way_distance"] == release.utility["two_way_distance"]

    run = prefect.flow_runs(prefect_api)[0]
    assert run["state_type"] == "COMPLETED"
    assert release.flow_run.endswith(run["id"])
    prefect.eventually(lambda: "track" in prefect.task_names(prefect_api, run))
    stages = "ingest enforce-bounds check-rows select-model sanitize sample-posterior synthesize validate publish track"
    assert prefect.task_names(prefect_api, run) == stages.split()


def test_the_same_data_are_reused_and_anything_else_pays(tmp_path, home):
    spec = write_survey(tmp_path)
    first = modips("release", spec, "--json").json
    assert first["location"] == str(home / "releases/survey" / first["release_id"])

    survey().sample(frac=1, random_state=1).assign(unlisted=1).to_parquet(tmp_path / "shuffled.parquet")
    assert modips("release", spec, "--source", tmp_path / "shuffled.parquet", "--json").json == first | {"reused": True}
    summary = modips("release", spec, "--to", tmp_path / "elsewhere").stdout
    assert "reused" in summary and "9 remains" in summary
    assert manifest(tmp_path / "elsewhere/survey" / first["release_id"]) == manifest(first["location"])
    assert spent() == 1

    again = modips("release", spec, "--again", "--json").json
    changed = modips("release", write_survey(tmp_path, survey(seed=1)), "--json").json
    assert not again["reused"] and not changed["reused"]
    assert manifest(again["location"])["supersedes"] == first["release_id"]
    assert manifest(changed["location"])["supersedes"] == again["release_id"]
    assert spent() == 3

    assert modips("release", write_survey(tmp_path), "--json").json == again | {"reused": True}
    assert json.loads((home / "releases/survey/latest.json").read_text())["release_id"] == changed["release_id"]
    assert modips("audit").code == 0


def test_a_run_warns_near_the_cap_and_is_refused_over_it(tmp_path, prefect_api, monkeypatch):
    spec = write_survey(tmp_path, name="capped", budget={"population": "few", "epsilon": 1.05})
    near = modips("release", spec)
    assert near.code == 0 and "Warning" in near.stderr

    monkeypatch.setattr(
        "modips_engine.boundary.privacy.accountant.Accountant.spend", lambda *_: pytest.fail("noise was drawn")
    )
    refused = modips("release", spec, "--again")
    assert refused.code == 3
    assert "modips budget set" in refused.stderr
    assert spent("few") == 1
    assert prefect.flow_runs(prefect_api)[0]["state_type"] == "FAILED"
    assert sorted(run.info.status for run in mlflow_runs()) == ["FAILED", "FINISHED"]
    for event in ("modips.budget.near-cap", "modips.budget.cap-reached"):
        (sent,) = prefect.eventually(lambda event=event: prefect.events(prefect_api, "capped", event))
        assert sent["payload"]["population"] == "few"


def test_a_release_that_fails_accept_fails_again_for_free_and_passes_when_loosened(tmp_path, home):
    noisy = {"privacy": {"epsilon": 5}, "sets": 1}
    spec = write_survey(tmp_path, survey(20_000), accept={"three_way_distance": 1e-6}, **noisy)
    failed, repeated = modips("release", spec), modips("release", spec)
    assert failed.code == repeated.code == 4
    assert "was not published" in failed.stderr and "cost stays on the ledger" in failed.stderr
    assert failed.stderr.splitlines()[-2] == repeated.stderr.splitlines()[-2]
    assert not list(home.glob("releases/**/*.*"))
    assert [run.info.status for run in mlflow_runs()] == ["FAILED"]

    result = modips("release", write_spec(tmp_path, accept={"three_way_distance": 0.9}, **noisy), "--json").json
    assert result["reused"] and result["release_id"] in failed.stderr
    assert spent() == 5
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"]


def test_sets_outside_the_domain_are_not_published(tmp_path, home, monkeypatch):
    from modips_engine.domain.axis import Axis

    original = Axis.values_at
    monkeypatch.setattr(Axis, "values_at", lambda axis, *args: original(axis, *args) + 500 * (axis.name == "age"))
    result = modips("release", write_survey(tmp_path))
    assert result.code == 4
    assert "age" in result.stderr
    assert not list(home.glob("releases/**/*.*"))


def test_an_unreachable_store_exits_5_and_the_release_is_paid_for_once(tmp_path, bucket, s3_faults, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    spec = write_survey(tmp_path, publish={"to": f"s3://{bucket}"})
    with socket.socket() as deaf, monkeypatch.context() as patch:
        deaf.bind(("127.0.0.1", 0))
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert modips("release", spec).code == 5
    assert spent() == 0  # the store is asked for latest.json before anything is spent

    def refuse_uploads(environ, start_response):
        if environ["REQUEST_METHOD"] == "PUT" and environ["PATH_INFO"].endswith(".parquet"):
            start_response("503 Service Unavailable", [("Content-Length", "0")])
            return [b""]
        return None

    s3_faults.hook = refuse_uploads
    assert modips("release", spec).code == 5
    (paid,) = releases()
    s3_faults.hook = None
    result = modips("release", spec, "--json").json
    assert (result["release_id"], result["reused"], spent()) == (paid.id, True, 1)
    assert open_store(result["location"]).sha256("sets/set-01.parquet") == paid.sets["sets/set-01.parquet"]


def test_a_new_ledger_does_not_reset_the_cap(tmp_path, monkeypatch):
    spec = write_survey(tmp_path, publish={"to": "public"})
    first = modips("release", spec, "--json").json
    monkeypatch.setenv("MODIPS_LEDGER_URL", f"sqlite:///{tmp_path / 'empty.db'}")
    refused = modips("release", spec)
    assert refused.code == 3
    assert first["release_id"] in refused.stderr and "recover" in refused.stderr


def test_a_published_release_is_reused_without_its_copy_under_the_home(tmp_path):
    spec = write_survey(tmp_path)
    first = modips("release", spec, "--json").json
    shutil.rmtree(staging_folder(first["release_id"]))
    assert modips("release", spec, "--json").json == first | {"reused": True}

    Path(first["sets"][0]).unlink()
    lost = modips("release", spec)
    assert lost.code == 4 and "--again" in lost.stderr
    assert spent() == 1


def test_a_release_is_published_while_mlflow_is_down_and_the_next_run_fills_it_in(tmp_path, monkeypatch):
    spec = write_survey(tmp_path)
    with socket.socket() as deaf, monkeypatch.context() as patch:
        deaf.bind(("127.0.0.1", 0))
        patch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        result = modips("release", spec)
    assert result.code == 0 and "Warning: " in result.stderr
    assert modips("release", spec, "--json").json["reused"]
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"]


def test_weights_are_raked_and_a_hopeless_release_says_so(tmp_path):
    columns = COLUMNS | {"w": {"type": "integer", "min": 1, "max": 500}}
    keys = {"columns": columns, "weight": "w", "totals": {"works": {False: 30_000, True: 20_000}}}
    unrelated = survey().assign(works=survey(seed=1)["works"], w=100)
    result = modips("release", write_survey(tmp_path, unrelated, privacy={"epsilon": 0.5}, **keys), "--json")
    for file in result.json["sets"]:
        assert pd.read_parquet(file).groupby("works").w.sum().tolist() == pytest.approx([30_000, 20_000], abs=1)
    published = manifest(result.json["location"])
    assert published["totals"] == {"works": [30_000, 20_000]} and "no better than independent" in result.stderr
    [tracked] = mlflow_runs()
    assert tracked.data.metrics["mean_factors/scale"] == published["combining"]["factors"]["mean"]["scale"]
    assert "independent_columns/two_way_distance" in tracked.data.metrics
