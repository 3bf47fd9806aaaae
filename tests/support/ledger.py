"""Specs, tables and releases for tests of the ledger and of what is built from it. No Prefect is involved."""

import json
import os
from dataclasses import asdict
from fractions import Fraction

import numpy as np
import pytest

from modips_engine import stages
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.table import Table
from modips_engine.utility import count_rows_in
from modips_io.home import default_destination, staging_folder
from modips_io.ledger import open_ledger
from modips_io.release.layout import folder_of
from modips_io.spec import Spec
from modips_io.store import open_store

COLUMNS = {
    "sex": {"type": "categorical", "levels": ["f", "m"]},
    "age": {"type": "integer", "min": 0, "max": 99, "bins": [0, 30, 60, 99]},
}


def spec(epsilon="0.1", delta="0", cap="1", cap_delta="0", population="people", privacy=None, **keys):
    return Spec.model_validate(
        {
            "name": "survey",
            "source": {"path": "/nowhere/survey.csv"},
            "privacy": {"epsilon": epsilon, "delta": delta, **(privacy or {})},
            "budget": {"population": population, "epsilon": cap, "delta": cap_delta},
            "columns": COLUMNS,
            "model": {"family": "multinomial"},
            "sets": 2,
            **keys,
        }
    )


def series(epsilon="0.1", most=1, period=None, cap="1", cap_delta="0", population="people", **keys):
    budget = {"population": population, "epsilon": cap, "delta": cap_delta, "max_periods": most}
    return spec(epsilon, budget=budget, period={"column": "seen", "every": "year"} | (period or {}), **keys)


def table(seed=0, rows=200):
    rng = np.random.default_rng(seed)
    return Table({"sex": rng.integers(0, 2, rows).astype(np.uint8), "age": rng.integers(0, 100, rows).astype(float)})


def outcome(key="counts", cost=Fraction(1, 10**9), stage="sanitize"):
    return Outcome(key, stage, "laplace", cost, 1, 10.0, ("sex",), np.random.default_rng().integers(0, 10**9, 2))


def begin(ledger, spec, data=None, to=None, **options):
    rows = Confidential(table() if data is None else data)
    return ledger.begin(spec, rows, open_store(to or default_destination()), **options)


def finish(run, faults=(), to=None):
    """The ledger's side of a release, with made-up noise and a bare manifest."""
    if not run.release.outcomes:
        run.commit(outcome())
    run.commit_sets({"sets/set-01.parquet": "0" * 64}, {"model": "multinomial"})
    run.record_validation({"one_way_distance": 0.02}, faults)
    release, store = run.release, open_store(to or default_destination())
    if not faults:
        stated = release.design["privacy"]
        series = {"period": release.period, "series": asdict(release.periods)} if release.period else {}
        manifest = json.dumps({"release_id": release.id, "population": release.population, "privacy": stated} | series)
        store.put(f"{release.folder}/manifest.json", manifest.encode())
        latest = json.dumps({"release_id": release.id}).encode()
        store.update(folder_of(release.name, release.period, "latest.json"), lambda _: latest)
        run.record_publication(store.url(release.folder), manifest)
    return run.release


def spend(ledger, spec, data=None, to=None, faults=(), **options):
    with begin(ledger, spec, data, to, **options) as run:
        finish(run, faults, to)
    return run


def stopped(ledger, spec, *costs, **options):
    """A run that is interrupted after it has committed outcomes of these costs."""
    with pytest.raises(KeyboardInterrupt), begin(ledger, spec, **options) as run:
        for number, cost in enumerate(costs):
            run.commit(outcome(f"part {number}", cost))
        raise KeyboardInterrupt
    return run


def publish_real(ledger, spec, data=None, to=None, **options):
    """A whole release, by the engine's stages and the real writers. Gives its location."""
    from modips_io.release.assembly import assemble
    from modips_io.release.publishing import publish
    from modips_io.release.staging import stage_sets

    data, design, rng = table() if data is None else data, spec.design, np.random.default_rng()
    with begin(ledger, spec, data, to, **options) as run:
        accounts, release = stages.open_accounts(design, Confidential(data), run), run.release
        sanitized = stages.sanitize(stages.select_model(design, accounts, rng, float), accounts)
        sets = [[draw.sample(sanitized.rows, rng)] for draw in stages.sample_posterior(sanitized, rng, float)]
        staged = stage_sets(staging_folder(release.id), design.published, sanitized, sets)
        run.commit_sets(staged.hashes, {"model": stages.describe(design, run.outcomes())["name"]})
        scored = stages.score(design, staged.tables())
        utility = stages.utility(scored, count_rows_in(staged.tables(), scored.tables), staged.rows, accounts).flat()
        run.record_validation(utility, [])
        known = {key: getattr(release, key) for key in ("name", "population", "created", "supersedes")}
        assemble(staged, design, release_id=release.id, outcomes=run.outcomes(), utility=utility, **known)
        published = publish(staged.folder, open_store(to or default_destination()))
        run.record_publication(published.location, published.manifest_text)
    return published.location


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.services)])
def database(request, home):
    """Runs a test on each kind of database, new and empty."""
    if request.param == "postgresql":
        os.environ["MODIPS_LEDGER_URL"] = request.getfixturevalue("postgres_url")
    return request.param


@pytest.fixture
def ledger(database):
    with open_ledger() as opened:
        yield opened


def tamper(ledger, statement):
    """What the database's administrator could do: drop the triggers, then change the rows."""
    with ledger.book.database.writing() as connection:
        if ledger.book.database.path:
            for action in ("update", "delete"):
                connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS ledger_entries_no_{action}")
        else:
            connection.exec_driver_sql("ALTER TABLE ledger_entries DISABLE TRIGGER USER")
        connection.exec_driver_sql(statement)
