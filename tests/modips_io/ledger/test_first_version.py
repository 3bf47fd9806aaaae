"""`first-version/` holds a release that the first version made, of invented rows. It is never made afresh."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from expectations.source import checked_source
from modips_engine.families.base import unwatched
from modips_io.ledger import open_ledger
from modips_io.sources import open_source
from modips_io.spec import load_spec
from modips_io.store import open_store
from modips_io.workers.pool import threads

RELEASE = "20261223-155433-79bc47"


@pytest.fixture
def folder(home, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("first-version"), tmp_path / "old")
    home.mkdir()
    with closing(sqlite3.connect(home / "ledger.db")) as connection:
        connection.executescript((folder / "ledger.sql").read_text(encoding="utf-8"))
    return folder


def admitted(folder, slots=1):
    spec = load_spec(folder / "spec.yaml")
    with open_ledger() as ledger, threads(slots) as workers:
        data = checked_source(workers, spec, open_source(spec), unwatched)
        with ledger.begin(spec, data, open_store(folder / "out")) as run:
            run.entries = ledger.history().last.number
            return run


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize("slots", [1, 3])
def test_a_release_with_crowded_units_and_padded_ids_is_still_reused(folder, monkeypatch, slots):
    monkeypatch.setattr("modips_io.workers.shards._LEAST_ROWS", 1)
    first, second = admitted(folder, slots), admitted(folder, slots)
    for run in (first, second):
        assert (run.release_id, run.reused, run.standing.spent, run.warnings) == (RELEASE, True, 1, [])
    assert (second.entries, second.release.run_by) == (first.entries, "")


def test_once_it_is_reused_regrouped_rows_are_another_release(folder):
    assert admitted(folder).reused
    edit(folder / "homes.csv", "012,m", "104,m")
    assert not admitted(folder).reused


def test_its_source_is_known_under_a_new_name(folder):
    edit(folder / "spec.yaml", "name: homes", "name: houses")
    (warning,) = admitted(folder).warnings
    assert "set `budget.population` to 'homes'" in warning
