"""However the rows are split, and wherever they lie, every exact answer is that of one process."""

import os
import signal
import sqlite3
from contextlib import closing
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from expectations.source import checked_source
from modips_engine import stages
from modips_engine.boundary.rows import Confidential
from modips_engine.errors import InputError, ModipsError
from modips_engine.families.base import unwatched
from modips_engine.simulation import MemoryJournal
from modips_io.ledger.fingerprint import fingerprint
from modips_io.sources import open_source, read_table
from modips_io.spec import load_spec
from modips_io.workers.pool import threads
from modips_io.workers.sampling import sampled_sets
from tests.support import families
from tests.support.cluster import kill_a_worker, running_cluster
from tests.support.replay import Replayed
from tests.support.survey import survey, write_spec

UNIT = {"epsilon": 1, "unit": {"column": "household", "max_rows": 3}}


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr("modips_io.workers.shards._LEAST_ROWS", 10)


@pytest.fixture(scope="module")
def client():
    with running_cluster(memory_limit="4GB") as client:
        yield client


@pytest.fixture(scope="module")
def dask(client):
    from modips_io.workers.cluster import cluster

    with cluster(client.scheduler.address, families.CASES["custom sdd"].design()) as workers:
        yield workers


@pytest.fixture(params=["threads", "dask"])
def workers(request):
    with threads(3) as here:
        yield here if request.param == "threads" else request.getfixturevalue("dask")


def households(rows=900):
    """Most have more rows than they may keep, spread all over the table."""
    return survey(rows).assign(household=np.random.default_rng(1).integers(0, rows // 5, rows))


def write_files(folder, frame, layout):
    (folder / "in").mkdir()
    if layout == "row groups":
        pq.write_table(pa.Table.from_pandas(frame), folder / "in" / "all.parquet", row_group_size=100)
    elif layout == "one file":
        frame.to_csv(folder / "in" / "all.csv", index=False)
    else:  # the same ids as numbers and as text, and a file with no rows
        frame[:300].to_parquet(folder / "in" / "a.parquet")
        frame[300:700].to_csv(folder / "in" / "b.csv", index=False)
        frame[:0].to_parquet(folder / "in" / "c.parquet")
        frame[700:].to_csv(folder / "in" / "d.csv.gz", index=False)


def load(folder, **changes):
    return load_spec(write_spec(folder, **{"source": {"path": "in"}} | changes))


def sharded(workers, spec):
    return checked_source(workers, spec, open_source(spec), unwatched)


def alone(spec):
    return Confidential(read_table(spec, open_source(spec)))


def assert_same_answers(spec, data, expected):
    axes = list(spec.design.target.public_axes.values())
    tables = [table for way in (1, 2, 3) for table in combinations(axes, way)]
    np.testing.assert_array_equal(data.counts(tables), expected.counts(tables))
    np.testing.assert_array_equal(
        data.counts([[axis] for axis in axes], axes[:2]), expected.counts([[axis] for axis in axes], axes[:2])
    )
    assert fingerprint(b"key", "survey", spec.design, data) == fingerprint(b"key", "survey", spec.design, expected)


@pytest.mark.parametrize("privacy", [{"epsilon": 1}, UNIT], ids=["rows", "units"])
@pytest.mark.parametrize("layout", ["row groups", "one file", "several files"])
def test_counts_and_the_fingerprint_are_exactly_those_of_one_process(tmp_path, workers, layout, privacy):
    frame = households()
    write_files(tmp_path, frame, layout)
    spec = load(tmp_path, privacy=privacy)
    data = sharded(workers, spec)
    shards, rows = data.total(lambda table: np.array([1, len(table)]))
    assert shards > 1
    assert rows == (frame.groupby("household").size().clip(upper=3).sum() if "unit" in privacy else len(frame))
    assert_same_answers(spec, data, alone(spec))
    if "unit" in privacy:
        assert data.total(lambda table: np.array([len(set(table.units))])) == frame["household"].nunique()


def test_a_notation_that_is_ambiguous_only_across_partitions_stops_the_run(tmp_path, workers):
    (tmp_path / "in").mkdir()
    spec = load(tmp_path, columns={"pay": {"type": "continuous", "min": 0, "max": 5000}, "works": {"type": "boolean"}})
    (tmp_path / "in" / "a.csv").write_text("pay,works\n1.234,true\n")
    sharded(workers, spec)
    (tmp_path / "in" / "b.csv").write_text('pay,works\n"1,5",true\n')
    assert len(open_source(spec).partitions(workers.slots)) == 2
    with pytest.raises(InputError, match="decimal mark is ambiguous"):
        sharded(workers, spec)


def test_a_source_without_rows_is_refused(tmp_path, workers):
    write_files(tmp_path, households()[:0], "several files")
    with pytest.raises(InputError, match="has no rows"):
        sharded(workers, load(tmp_path))


QUICK = ["normal strata", "custom sphc"]


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.services) for name in families.CASES]
)
def test_every_family_measures_and_samples_on_a_cluster(tmp_path, dask, name):
    """Given the same noisy results, each mechanism is handed the same integers as in one process."""
    case, frame = families.CASES[name], families.population(300).assign(household=np.arange(300) % 80)
    write_files(tmp_path, frame, "row groups")
    privacy = UNIT | {"delta": 1e-6 * case.needs_delta}
    spec = load(tmp_path, columns=case.columns, model=case.model, privacy=privacy, budget=None, **case.keys)

    def sanitized(data, noise):
        accounts, rng = stages.open_accounts(spec.design, data, MemoryJournal(), noise), np.random.default_rng(0)
        return stages.sanitize(stages.select_model(spec.design, accounts, rng, unwatched), accounts)

    here = Replayed(0)
    sanitized(alone(spec), here)
    there = Replayed(0, here.calls)
    draws = stages.sample_posterior(sanitized(sharded(dask, spec), there), np.random.default_rng(0), unwatched)
    for mine, theirs in zip(here.calls, there.calls, strict=True):
        assert name.endswith(("sphc", "sdd_mc")) or np.array_equal(mine.exact, theirs.exact)  # blocks are random
    for parts in sampled_sets(dask, draws, 50, len(spec.columns), unwatched):
        assert [(len(part), set(part.values)) for part in parts] == [(50, set(spec.columns))]


def test_no_cell_leaves_a_worker_in_an_error_or_a_log(tmp_path, client, dask):
    write_files(tmp_path, households().replace("east", "SECRET"), "several files")
    with pytest.raises(InputError, match="'region' has an undeclared level") as refusal:
        sharded(dask, load(tmp_path))
    levels = {"region": {"type": "categorical", "levels": ["north", "south", "SECRET"]}}
    data, names = sharded(dask, load(tmp_path, columns=levels)), levels["region"]["levels"]
    with pytest.raises(ModipsError, match="ValueError") as failure:
        data.total(lambda table: int(names[table["region"].max()]))
    logs = str([client.get_worker_logs(), client.get_scheduler_logs(), client.get_events()])
    assert "Compute Failed" in logs
    assert "SECRET" not in logs + str(refusal.value) + str(failure.value)
    assert failure.value.__cause__ is failure.value.__context__ is None


def test_a_worker_that_could_spill_keeps_everything_in_memory(client, dask):
    def spilled(dask_worker):
        dask_worker.data["heavy"] = type("Heavy", (), {"__sizeof__": lambda self: 2**40})()
        on_disk = len(dask_worker.data.slow)
        del dask_worker.data["heavy"]
        return on_disk

    assert set(client.run(spilled).values()) == {0}


@pytest.mark.services
def test_rows_that_a_dead_worker_held_are_read_again(tmp_path, client, dask):
    write_files(tmp_path, households(), "several files")
    spec = load(tmp_path, privacy=UNIT)
    data = sharded(dask, spec)
    kill_a_worker(client)
    assert_same_answers(spec, data, alone(spec))
    for process in client.run(os.getpid).values():  # and then all at once
        os.kill(process, signal.SIGKILL)
    assert_same_answers(spec, data, alone(spec))


@pytest.mark.services
def test_rows_that_have_changed_when_they_are_read_again_stop_the_run(tmp_path, client, dask):
    with closing(sqlite3.connect(tmp_path / "people.db", isolation_level=None)) as database:
        survey().to_sql("people", database)
        spec = load(tmp_path, source={"url": f"sqlite:///{tmp_path}/people.db", "table": "people"})
        data = sharded(dask, spec)
        database.execute("UPDATE people SET region = 'east'")
    for process in client.run(os.getpid).values():  # any of them may hold a copy
        os.kill(process, signal.SIGKILL)
    with pytest.raises(InputError, match="the source changed"):
        data.counts([list(spec.design.target.public_axes.values())])
