"""How far the sets are from the source, measured under DP so that the figures can be published."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import combinations

import numpy as np

from modips_engine.boundary.counting import Counter, Counts, Tables, pooled, split_tables, table_size
from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Sensitivity
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table

FIGURES = ("one_way_distance", "two_way_distance", "three_way_distance")

_MAX_TABLES = 1200
_MAX_CELLS = 250_000
_CELLS_AT_ONCE = 12_000_000
_STEPS = 64  # fixed point: parts of one count


def measure_utility(
    data: Confidential, axes: Mapping[str, Axis], sets: Iterable[Table] | Counter, rows: int, accountant: Accountant
) -> dict[str, float]:
    """The mean total variation distance over k-way tables, for each k that the table has.

    The pooled sets are scaled to `rows`, which is already public, and rounded to fixed point. A row that enters or
    leaves then moves each table's L1 gap by at most one count, and so their mean, rounded down, too.
    `sets` are their rows, or else what counts them where they lie.
    """
    samples = _samples(axes)
    count_sets = sets if callable(sets) else pooled(sets, axes.values())
    reach = accountant.privacy.rows_moved * _STEPS

    @cache
    def gaps() -> dict[int, int]:
        """The sum of the gaps of all k-way tables, for each k. They are counted together, which saves passes."""
        totals: dict[int, int] = defaultdict(int)
        for tables in lots(axes):
            counts = split_tables(data.counts_of(tables), tables), split_tables(count_sets(tables), tables)
            for table, real, synthetic in zip(tables, *counts, strict=True):
                scaled = np.rint(synthetic * (_STEPS * rows / synthetic.sum())).astype(np.int64)
                totals[len(table)] += int(np.abs(real * _STEPS - scaled).sum())
        return totals

    def mean_gap(tables: Tables) -> Counts:
        return np.array([gaps()[len(tables[0])] // len(tables)])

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


def figure_deviation(outcomes: Iterable[Outcome], rows: int) -> float:
    """The standard deviation of the noise on each figure, before it is clipped to [0, 1]. They all have the same."""
    return max((outcome.deviation for outcome in outcomes if outcome.stage == "utility"), default=0.0) / (2 * rows)


def tables_of(axes: Sequence[Axis], way: int) -> list[tuple[Axis, ...]]:
    """All tables of `way` columns, or a sample drawn without the data. Vast tables are left out."""
    if math.comb(len(axes), way) <= _MAX_TABLES:
        chosen = set(combinations(range(len(axes)), way))
    else:
        rng, chosen = np.random.default_rng(way), set()
        while len(chosen) < _MAX_TABLES:
            chosen.add(tuple(sorted(rng.choice(len(axes), way, replace=False).tolist())))
    tables = [tuple(axes[index] for index in indices) for indices in sorted(chosen)]
    return [table for table in tables if table_size(table) <= _MAX_CELLS]


def lots(axes: Mapping[str, Axis]) -> list[Tables]:
    """The tables behind the figures, as many at a time as are light enough to hold."""
    filled: list[list[Sequence[Axis]]] = []
    room = 0
    for table in (table for sample in _samples(axes).values() for table in sample):
        if table_size(table) > room:
            filled.append([])
            room = _CELLS_AT_ONCE
        filled[-1].append(table)
        room -= table_size(table)
    return list(filled)


def _samples(axes: Mapping[str, Axis]) -> dict[str, Tables]:
    samples = {figure: tables_of(list(axes.values()), way) for way, figure in enumerate(FIGURES, start=1)}
    return {figure: tables for figure, tables in samples.items() if tables}
