"""Invented households, with the spec's keys that they obey."""

import numpy as np

from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table

KEYS = {
    "columns": {
        "town": {"type": "categorical", "levels": ["north", "south"]},
        "role": {"type": "categorical", "levels": [1, 2, 3], "labels": {1: "Head", 2: "Partner", 3: "Child"}},
        "sex": {"type": "categorical", "levels": [1, 2]},
        "age": {"type": "integer", "min": 0, "max": 99, "bins": [0, 18, 40, 60, 99]},
        "w": {"type": "integer", "min": 1, "max": 999},
    },
    "privacy": {"epsilon": 1, "delta": 1e-9, "unit": {"column": "home", "max_rows": 5}},
    "household": {
        "columns": ["town", "w"],
        "order": ["role", "-age"],
        "members": [{"where": {"role": 1}, "min": 1, "max": 1}, {"where": {"role": 2}, "max": 1}],
    },
    "rules": [{"when": {"role": 3}, "from_first": {"age": {"max": -12}}}],
}
DESIGN = Design(**KEYS)


def homes(seed=0, count=200):
    """A head; most often a partner of the other sex and of about that age; and up to three children."""
    rng, rows = np.random.default_rng(seed), []
    for home in range(count):
        town, sex, age, weight = rng.integers(2), rng.integers(2), rng.integers(35, 90), rng.integers(50, 150)
        members = [(0, sex, age), *[(1, 1 - sex, age + rng.integers(-3, 4))] * int(rng.random() < 0.7)]
        members += [(2, rng.integers(2), young) for young in sorted(rng.integers(0, 20, rng.integers(4)))[::-1]]
        rows += [(home, town, *member, weight) for member in members]
    units, *values = np.array(rows).T
    kinds = [float if column.numeric else np.uint8 for column in DESIGN.columns.values()]
    return Table({name: v.astype(kind) for name, v, kind in zip(DESIGN.columns, values, kinds, strict=True)}, units)


def frame_of(table):
    return to_frame(DESIGN.published.rows(table), DESIGN.published.columns)


def equal_sets(count=2):
    """Of as many rows each, in other orders."""
    table = homes()
    orders = [np.random.default_rng(seed).permutation(200)[table.units] for seed in range(count)]
    return [Table(table.values, units).take(np.argsort(units, kind="stable")) for units in orders]
