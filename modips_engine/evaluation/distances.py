"""Total variation distances between the source's tables and the sets'."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats, cross_cells
from modips_engine.domain.table import Table
from modips_engine.inference.factors import row_weights
from modips_engine.utility import tables_of

WORST = 5


@dataclass(frozen=True)
class TableDistance:
    columns: tuple[str, ...]
    distance: float


@dataclass(frozen=True)
class Distances:
    """Means over the tables of `way` columns: all of them, or a sample if there are very many."""

    way: int
    tables: int
    possible_tables: int
    pooled: float  # of the sets stacked
    single: float  # of one set, on average
    worst: tuple[TableDistance, ...]


@dataclass(frozen=True)
class _Coded:
    codes: Mapping[str, NDArray[Any]]
    weights: Floats | None

    def shares(self, axes: Sequence[Axis]) -> Floats:
        shape = [axis.size for axis in axes]
        cells = cross_cells([self.codes[axis.name] for axis in axes], shape)
        totals = np.bincount(cells, self.weights, math.prod(shape))
        return np.asarray(totals / totals.sum())


def distances(source: Table, sets: Sequence[Table], axes: Mapping[str, Axis], weight: str | None) -> list[Distances]:
    real, *synthetic = (
        _Coded(
            {name: axis.codes(table[name]) for name, axis in axes.items()},
            None if weight is None else row_weights(table, weight),
        )
        for table in (source, *sets)
    )
    results = []
    for way in (1, 2, 3):
        pooled, single = [], []
        for table in tables_of(list(axes.values()), way):
            gaps = np.array([each.shares(table) for each in synthetic]) - real.shares(table)
            pooled.append(TableDistance(tuple(axis.name for axis in table), float(np.abs(gaps.mean(axis=0)).sum() / 2)))
            single.append(np.abs(gaps).sum(axis=1).mean() / 2)
        if pooled:
            worst = tuple(sorted(pooled, key=lambda each: -each.distance)[:WORST])
            mean = float(np.mean([each.distance for each in pooled]))
            results.append(Distances(way, len(pooled), math.comb(len(axes), way), mean, float(np.mean(single)), worst))
    return results
