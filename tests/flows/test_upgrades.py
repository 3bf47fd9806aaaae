"""Releases that were left half done by the first version, whose outcomes have no digest of their query."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from modips_engine.clerical.outcome import Outcome
from tests.support.cli import modips
from tests.support.survey import releases, spent, write_survey

pytestmark = pytest.mark.usefixtures("prefect_api", "mlflow_store")


def test_one_that_stopped_among_its_outcomes_says_why_it_cannot_go_on_and_the_advice_works(tmp_path, home):
    folder = shutil.copytree(Path(__file__).parents[1] / "modips_io/ledger/first-version", tmp_path / "old")
    later = tuple(f'INSERT INTO "ledger_entries" VALUES({number},' for number in range(3, 9))
    lines = (folder / "ledger.sql").read_text(encoding="utf-8").splitlines()
    home.mkdir(exist_ok=True)
    with closing(sqlite3.connect(home / "ledger.db")) as connection:
        connection.executescript("\n".join(line for line in lines if not line.startswith(later)))

    stopped = modips("release", folder / "spec.yaml")
    assert stopped.code == 2 and "half done by another version" in " ".join(stopped.stderr.split())
    [release] = releases("homes")
    assert (release.status, list(release.outcomes), spent("homes")) == ("stopped", ["model/table/0"], 1)

    assert modips("budget", "abandon", release.id, "--reason", "upgraded").code == 0
    assert not modips("release", folder / "spec.yaml", "--json").json["reused"]
    assert 1.4 < spent("homes") < 1.5


@pytest.mark.parametrize("step", ["modips_engine.stages.utility", "modips_io.ledger.Run.record_validation"])
def test_one_whose_sets_are_committed_finishes(tmp_path, monkeypatch, step):
    def without_digest(outcome, to_json=Outcome.to_json):
        return json.dumps({key: value for key, value in json.loads(to_json(outcome)).items() if key != "query"})

    def crash(*arguments):
        raise MemoryError

    spec = write_survey(tmp_path)
    with monkeypatch.context() as first_version:
        first_version.setattr(Outcome, "to_json", without_digest)
        first_version.setattr("modips_engine.stages._UTILITY_PART", "utility")
        first_version.setattr(step, crash)
        assert modips("release", spec).code == 5
    [before] = releases()

    assert modips("release", spec, "--json").json["release_id"] == before.id
    [after] = releases()
    assert (after.status, after.sets, spent()) == ("published", before.sets, 1)
