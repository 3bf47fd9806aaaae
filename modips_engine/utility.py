"""How far the sets are from the source, measured under DP so that the figures can be published."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from modips_engine.confidential import Confidential
from modips_engine.domain.axis import Axis, cross_count
from modips_engine.domain.table import Table
from modips_engine.privacy.accountant import Accountant
from modips_engine.privacy.guarantee import Sensitivity

FIGURES = ("one_way_distance", "two_way_distance", "three_way_distance")

_MAX_TABLES = 1200
_MAX_CELLS = 250_000
_STEPS = 64  # fixed point: parts of one count


def measure_utility(
    data: Confidential, axes: Mapping[str, Axis], sets: Iterable[Table], rows: int, accountant: Accountant
) -> dict[str, float]:
    """The mean total variation distance over k-way tables, for each k that the table has.

    The pooled sets are scaled to `rows`, which is already public, and rounded to fixed point. A row that enters or
    leaves then moves each table's L1 gap by at most one count, and so their mean, rounded down, too.
    """
    coded = [{name: axis.codes(table[name]) for name, axis in axes.items()} for table in sets]
    pooled = {name: np.concatenate([codes[name] for codes in coded]) for name in axes}
    reach = accountant.privacy.rows_moved * _STEPS

    def mean_gap(tables: Sequence[Sequence[Axis]]) -> NDArray[np.int64]:
        total = 0
        for table in tables:
            synthetic = cross_count([pooled[axis.name] for axis in table], [axis.size for axis in table])
            scaled = np.rint(synthetic * (_STEPS * rows / synthetic.sum())).astype(np.int64)
            total += int(np.abs(data.counts(table) * _STEPS - scaled).sum())
        return np.array([total // len(tables)])

    samples = {figure: tables_of(list(axes.values()), way) for way, figure in enumerate(FIGURES, start=1)}
    samples = {figure: tables for figure, tables in samples.items() if tables}
    figures = {}
    for figure, tables in samples.items():
        outcome = accountant.measure(
            figure,
            partial(mean_gap, tables),
            stage="utility",
            share=Fraction(1, len(samples)),
            sensitivity=Sensitivity(reach, reach**2),
            step=1 / _STEPS,
        )
        figures[figure] = float(np.clip(outcome.estimate[0] / (2 * rows), 0, 1))
    return figures


def tables_of(axes: Sequence[Axis], way: int) -> list[tuple[Axis, ...]]:
    """All tables of `way` columns, or a sample drawn without the data. Vast tables are left out."""
    if math.comb(len(axes), way) <= _MAX_TABLES:
        chosen = set(combinations(range(len(axes)), way))
    else:
        rng, chosen = np.random.default_rng(way), set()
        while len(chosen) < _MAX_TABLES:
            chosen.add(tuple(sorted(rng.choice(len(axes), way, replace=False).tolist())))
    tables = [tuple(axes[index] for index in indices) for indices in sorted(chosen)]
    return [table for table in tables if math.prod(axis.size for axis in table) <= _MAX_CELLS]
