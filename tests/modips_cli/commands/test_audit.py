import json
import os
import shutil
from pathlib import Path

import pytest

from modips_engine.errors import BudgetError
from modips_io.ledger import open_ledger
from modips_io.store import open_store
from modips_io.tracking import track
from tests.support.cli import modips
from tests.support.ledger import begin, publish_real, spec, spend, table, tamper
from tests.support.postgres import free_port


@pytest.fixture
def published(ledger, mlflow_store, tmp_path):
    """The folders of two releases, both tracked."""
    folders = [Path(publish_real(ledger, spec("0.4"), table(seed), tmp_path / "out")) for seed in range(2)]
    track(ledger)
    return folders


def differences(*options):
    result = modips("audit", "--json", *options)
    found = json.loads(result.stdout)["differences"]
    assert result.code == (4 if found else 0), result.stderr
    return found


def assert_names(found, *phrases):
    assert len(found) == len(phrases), found
    for phrase in phrases:
        assert any(phrase in line for line in found), (phrase, found)


def test_refused_failed_and_returned_runs_are_no_difference(published, ledger, tmp_path):
    with pytest.raises(BudgetError):
        spend(ledger, spec("0.4"), again=True)
    spend(ledger, spec("0.1"), faults=["too far"])
    track(ledger)
    with begin(ledger, spec("0.05"), to=tmp_path / "unused"):
        pass
    result = modips("audit")
    assert result.code == 0
    assert "agree on 3 releases" in result.stdout


def test_each_difference_in_the_store_is_named(published):
    first, second = published
    shutil.copytree(first, first.with_name("20200101-000000-abcdef"))
    (first / "sets" / "set-01.parquet").write_bytes(b"other")
    (second / "manifest.json").write_text("{}")
    (first.parent / "latest.json").write_text(json.dumps({"release_id": first.name}))
    assert_names(differences(), "set-01.parquet", "not the one that the ledger has", "ledger lacks", "the latest there")
    shutil.rmtree(first.parent)
    assert_names(differences(), f"{first} has no manifest", f"{second} has no manifest", "names no release")


def test_edits_in_mlflow_outlast_a_release_and_are_mended_by_a_rebuild(published, ledger, mlflow_store):
    one, other = mlflow_store.search_runs([mlflow_store.get_experiment_by_name("people").experiment_id])
    mlflow_store.log_metric(one.info.run_id, "epsilon", 0.01, step=99)
    mlflow_store.delete_run(other.info.run_id)
    track(ledger)
    publish_real(ledger, spec("0.1"))
    assert_names(differences(), "0.01 for the metric epsilon, where the ledger has 0.4", "was deleted", "is missing")
    assert differences("--rebuild") == differences() == []


def test_a_damaged_chain_is_named(published, ledger):
    tamper(ledger, "UPDATE ledger_entries SET at = '2001-01-01' WHERE number IN (1, 3)")
    assert_names(differences(), "entry 1 was changed", "entry 3 was changed")


def test_a_chain_cut_short_shows_against_mlflow_and_the_store(published, ledger):
    tamper(ledger, f"DELETE FROM ledger_entries WHERE number >= {ledger.history().last.number}")
    assert_names(differences(), "cites an entry that the ledger lacks", "the ledger has it as stopped")


def test_a_lost_ledger_shows_until_it_is_recovered(published, tmp_path):
    os.environ["MODIPS_LEDGER_URL"] = f"sqlite:///{tmp_path}/new.db"
    assert len(differences("--rebuild", "--to", tmp_path / "out")) == 4
    with open_ledger() as ledger:
        ledger.recover(spec(), open_store(tmp_path / "out"), "disk failure")
        track(ledger)
    assert differences() == []


def test_an_audit_with_a_service_down_is_incomplete(published):
    os.environ["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{free_port()}"
    result = modips("audit")
    assert result.code == 5
    assert "Not checked: MLflow" in result.stdout


def test_a_lost_charge_to_a_second_population_is_named(published, ledger, tmp_path):
    with begin(ledger, spec("0.4", population="others"), table(1), tmp_path / "out"):
        charge = ledger.history().last
    tamper(ledger, f"DELETE FROM ledger_entries WHERE number = {charge.number}")
    assert_names(differences(), "counts against 'others', a charge that the ledger lacks")
