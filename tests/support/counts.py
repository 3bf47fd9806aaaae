"""Coded columns of very different sizes, and the obvious way to count them."""

import numpy as np

from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table

AXES = [Axis(f"c{i}", tuple(map(str, range(size))), False) for i, size in enumerate([2, 5, 1, 3, 300, 2, 7, 4, 2, 3])]


def rows(count, seed=0):
    rng = np.random.default_rng(seed)
    return Table({a.name: (rng.random(count) ** 2 * a.size).astype(np.min_scalar_type(a.size)) for a in AXES})


def slowly(table, axes):
    counts = np.zeros([axis.size for axis in axes], np.int64)
    np.add.at(counts, tuple(axis.codes(table[axis.name]) for axis in axes), 1)
    return counts
