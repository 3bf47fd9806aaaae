"""Runs that are killed, and runs that race."""

import json
import signal
from pathlib import Path

import pandas as pd
import pytest

from modips_io.ledger import open_ledger
from modips_io.store import open_store
from tests.support import warm
from tests.support.cli import modips
from tests.support.survey import releases, spent, write_survey

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("mlflow_store")]

STAGES = [
    "ingest",
    "enforce_bounds",
    "check_rows",
    "select_model",
    "sanitize",
    "sample_posterior",
    "synthesize",
    "validate",
    "publish",
]
UPLOADS = 8  # two sets, the measurements, two scripts, the report, the codebook, the manifest
MOMENTS = [
    *[(f"flows.release:{stage}", 1) for stage in STAGES],
    ("tasks.reservation:track", 1),
    ("modips_io.ledger:Run.commit", 1),  # noise is drawn, and not yet committed
    ("modips_io.ledger:Run.commit", 2),
    ("modips_io.ledger:Run.commit", 4),  # between two utility figures
    ("modips_io.ledger:Run.commit_sets", 1),
    ("modips_io.ledger:Run.record_validation", 1),
    *[("modips_io.store.s3:S3Store.put", upload + 1) for upload in range(UPLOADS)],
    ("modips_io.store.s3:S3Store.update", 1),
    ("modips_io.ledger:Run.record_publication", 1),
]


def kill(arguments, server, folder, moment):
    process = warm.start(arguments, server, folder / "output", die_at=moment)
    process.join(600)
    assert process.exitcode == -signal.SIGKILL, (folder / "output").read_text()


def committed():
    with open_ledger() as ledger:
        return [text for release in ledger.releases() for text in ledger.book.attachments(release.id, "outcome")]


def assert_no_half_release(store):
    keys = store.keys()
    for key in keys:
        folder, _, name = key.rpartition("/")
        if name == "manifest.json":
            assert {f"{folder}/{file}" for file in json.loads(store.read(key))["files"]} <= set(keys)
        if name == "latest.json":
            assert f"{folder}/{json.loads(store.read(key))['release_id']}/manifest.json" in keys


@pytest.mark.parametrize("moment", MOMENTS, ids=lambda moment: f"{moment[0].partition(':')[2]}-{moment[1]}")
def test_a_killed_run_is_finished_by_the_next_with_one_charge(moment, tmp_path, bucket, prefect_api):
    one_release = {"population": "survey-people", "epsilon": 1}
    spec = write_survey(tmp_path, budget=one_release, publish={"to": f"s3://{bucket}"})
    kill(["release", spec], prefect_api, tmp_path, moment)
    before, kept = committed(), [release.sets for release in releases() if release.sets]
    assert spent() == (1 if before else 0)  # a run that committed nothing holds no budget
    assert_no_half_release(open_store(f"s3://{bucket}"))

    result = modips("release", spec, "--json").json
    (release,) = releases()
    assert (spent(), result["reused"]) == (1, bool(before))
    assert committed()[: len(before)] == before
    assert kept in ([], [release.sets])
    assert modips("verify", result["location"]).code == 0
    assert modips("audit").code == 0


def test_the_default_model_goes_on_from_the_middle_of_its_selection(tmp_path, prefect_api):
    budget = {"population": "survey-people", "epsilon": 5, "delta": 1e-6}
    spec = write_survey(tmp_path, model=None, privacy={"epsilon": 1, "delta": 1e-9}, budget=budget)
    seen = []
    for commits in (3, 4):
        kill(["release", spec], prefect_api, tmp_path, ("modips_io.ledger:Run.commit", commits))
        assert committed()[: len(seen)] == seen
        seen = committed()
    assert len(seen) == 5

    result = modips("release", spec, "--json").json
    assert committed()[:5] == seen and len(releases()) == 1
    published = pd.read_parquet(Path(result["location"]) / "measurements.parquet")
    assert {json.loads(text)["key"] for text in seen if json.loads(text)["values"]} <= set(published["key"])


def test_a_killed_again_is_finished_and_not_paid_twice(tmp_path, prefect_api):
    spec = write_survey(tmp_path)
    assert modips("release", spec).code == 0
    kill(["release", spec, "--again"], prefect_api, tmp_path, ("flows.release:publish", 1))
    assert modips("release", spec, "--again").code == 0
    assert [release.status for release in releases()] == ["published", "published"]


def test_two_runs_at_once_make_one_release(tmp_path, prefect_api):
    spec, outputs = write_survey(tmp_path), [tmp_path / "first", tmp_path / "second"]
    processes = [warm.start(["release", spec, "--json"], prefect_api, output) for output in outputs]
    for process, output in zip(processes, outputs, strict=True):
        process.join(600)
        assert process.exitcode == 0, output.read_text()
    first, second = (json.loads(output.read_text()) for output in outputs)
    assert first["release_id"] == second["release_id"]
    assert {first["reused"], second["reused"]} == {False, True}
    assert spent() == 1
    assert modips("audit").code == 0
