"""Releases of whole households, made of given sets."""

import numpy as np

from modips_engine.domain.table import Table
from tests.support.releases import people

HOUSEHOLD = {
    "privacy": {"epsilon": "1", "delta": "1e-9", "unit": {"column": "home", "max_rows": 4}},
    "household": {"columns": ["region", "owner"]},
}


def members(seed, rows=400):
    """`people` in households of one to four, whose members have like incomes."""
    rng, table = np.random.default_rng(seed), people(seed, rows)
    units = np.repeat(np.arange(rows), rng.integers(1, 5, rows))[:rows]
    first = np.searchsorted(units, units)
    shared = {name: table[name][first] for name in ("region", "owner")}
    return Table({**table.values, **shared, "income": table["income"] + rng.uniform(0, 60, rows)[units]}, units)
