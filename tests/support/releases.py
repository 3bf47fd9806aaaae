"""Releases made of given sets, with no model fitted and no flow run."""

import datetime
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd

from modips_engine.assessment import Assessment
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.design import Design
from modips_engine.domain.binning import public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import decode
from modips_engine.domain.table import Table
from modips_engine.inference.factors import Domain
from modips_engine.inference.model_error import Factors
from modips_io.release.assembly import assemble
from modips_io.release.publishing import publish
from modips_io.release.staging import stage_sets
from modips_io.store import open_store

COLUMNS = {
    "sex": {"type": "categorical", "levels": [1, 2], "label": "Sex", "labels": {1: "Male", 2: "Female"}},
    "region": {"type": "categorical", "levels": ["north", "south", "02116"], "missing": "REFUSED"},
    "age": {"type": "integer", "min": 0, "max": 99, "bins": [0, 18, 65, 99]},
    "income": {"type": "continuous", "min": 0, "max": 200, "missing": "REFUSED", "label": "Income, in thousands"},
    "owner": {"type": "boolean"},
    "moved": {"type": "date", "min": datetime.date(2000, 1, 1), "max": datetime.date(2020, 12, 31), "missing": "?"},
    "w": {"type": "integer", "min": 0, "max": 9},
}
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=1+1}", "http://example.org", "<r><t>x</t></r>"]
ASSESSMENT = Assessment(
    *({"two_way_distance": value} for value in (0.034, 0.002, 0.1, 0.03)),
    {"share": Factors(1.0, floor=0.002), "mean": Factors(2.0, overall=0.5), "coefficient": Factors(4.0, relative=0.1)},
)
RELEASE_ID = "20260101-120000-aaaaaa"


def domain_of(columns=COLUMNS):
    columns = {name: Column(**fields) for name, fields in columns.items()}
    return Domain(columns, {name: public_axis(name, column) for name, column in columns.items()})


def people(seed, rows=400):
    """Rows of `COLUMNS`. Income and owning rise with age, and the old have the greater weights."""
    rng = np.random.default_rng(seed)
    age, sex = rng.integers(0, 100, rows).astype(float), rng.integers(0, 2, rows)

    def with_gaps(values):
        return np.where(rng.random(rows) < 0.1, np.nan, values)

    return Table(
        {
            "sex": sex.astype(np.uint8),
            "region": rng.choice(4, rows, p=[0.4, 0.3, 0.2, 0.1]).astype(np.uint8),
            "age": age,
            "income": with_gaps(np.clip(30 + age / 2 + 10 * sex + rng.normal(0, 8, rows), 0, 200)),
            "owner": (rng.random(rows) < 0.2 + age / 200).astype(np.uint8),
            "moved": with_gaps(rng.integers(11_000, 18_000, rows)),
            "w": 1 + age // 20 + rng.integers(0, 4, rows),
        }
    )


def uniform_rows(columns, seed=0, rows=30):
    """Rows of any columns, in which every cell occurs."""
    rng, axes = np.random.default_rng(seed), domain_of(columns).axes
    return Table({n: a.values_at(rng.permutation(rows) % a.size, rng.random(rows)) for n, a in axes.items()})


def written(path, write, columns=COLUMNS, table=None):
    """Write a set in two batches, and give its columns as Python values."""
    table, domain = table or uniform_rows(columns), domain_of(columns)
    write(path, [table.take(slice(7)), table.take(slice(7, None))], domain.columns)
    return decode(table, domain.columns).to_pydict()


def values_of(frame):
    return {name: [None if pd.isna(value) or value == "" else value for value in frame[name]] for name in frame}


def noisy_counts(table, axis, deviation=2.0):
    counts = np.bincount(axis.codes(table[axis.name]), minlength=axis.size)
    noisy = counts + np.rint(np.random.default_rng(0).normal(0, deviation, axis.size)).astype(np.int64)
    cost = Fraction(1, 1000)
    return Outcome(
        f"model/{axis.name}", "tables", "gaussian", cost, 1, deviation, (axis.name,), noisy, labels=(axis.labels,)
    )


def staged_release(folder, sets=None, columns=COLUMNS, supported=None, **design):
    """The staged sets, and a function that assembles them."""
    sets = sets or [people(seed) for seed in range(3)]
    defaults = {"privacy": {"epsilon": "1", "delta": "1e-9"}, "sets": len(sets) // design.get("nested", 1)}
    design = Design(columns=columns, **defaults | design)
    axes = domain_of(columns).axes
    fit = SimpleNamespace(rows=len(sets[0]), axes=axes, supported=supported or [(name,) for name in axes])
    middles = [len(table) // 2 - table.places[len(table) // 2] for table in sets]
    halves = [[table.take(slice(at)), table.take(slice(at, None))] for table, at in zip(sets, middles, strict=True)]
    staged = stage_sets(folder, design.published, fit, halves)
    facts = {
        "name": "survey",
        "release_id": RELEASE_ID,
        "population": "residents",
        "created": datetime.datetime(2026, 1, 1, 12, tzinfo=datetime.UTC),
        "supersedes": None,
        "outcomes": [noisy_counts(sets[0], axis) for axis in axes.values()],
        "utility": {"one_way_distance": 0.012, "two_way_distance": 0.034},
    }
    return staged, lambda **changes: assemble(staged, design, **facts | changes)


def published_release(folder, sets=None, columns=COLUMNS, formats=("parquet",), assessment=None, **design):
    """The location of a release under `folder`."""
    staged, assembled = staged_release(folder / "staging", sets, columns, **design)
    assembled(formats=formats, **{"utility": assessment.flat()} if assessment else {})
    return publish(staged.folder, open_store(folder / "store")).location
