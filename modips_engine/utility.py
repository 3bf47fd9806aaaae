"""How far the sets are from the source, measured under DP so that the figures can be published."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers, Tables, count_tables, split_tables, table_size
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries import Gaps
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table

FIGURES = ("one_way_distance", "two_way_distance", "three_way_distance")

_MAX_TABLES = 1200
_MAX_CELLS = 250_000
_CELLS_A_FIGURE = 8_000_000


def utility_tables(axes: Mapping[str, Axis]) -> Tables:
    """The tables behind the figures: those of one column, then of two, then of three."""
    return [table for way in (1, 2, 3) for table in tables_of(list(axes.values()), way)]


def measure_utility(tables: Tables, counts: Integers, rows: int, custodian: Custodian) -> dict[str, float]:
    """The mean total variation distance over k-way tables, for each k. `counts` are the sets', all pooled."""
    samples = defaultdict(list)
    for table, cells in zip(tables, split_tables(counts, tables), strict=True):
        samples[FIGURES[len(table) - 1]].append((table, cells * (rows / cells.sum())))
    figures = {}
    for figure, sample in samples.items():
        query = Gaps([table for table, _ in sample], np.concatenate([cells for _, cells in sample]), averaged=True)
        outcome = custodian.measure(query, Fraction(1, len(samples)), figure, "utility")
        figures[figure] = float(np.clip(outcome.estimate[0] / (2 * rows), 0, 1))
    return figures


def count_rows_in(batches: Iterable[Table], tables: Tables) -> Integers:
    """The cells of each table in turn, over all batches of synthetic rows. Only their cell codes are held."""
    pieces: dict[Axis, list[NDArray[Any]]] = {axis: [] for table in tables for axis in table}
    for batch in batches:
        for axis, piece in pieces.items():
            piece.append(axis.codes(batch[axis.name]))
    codes = {axis: np.concatenate(pieces.pop(axis)) for axis in list(pieces)}
    return count_tables(codes.__getitem__, tables).ravel() if tables else np.zeros(0, np.int64)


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
    tables = [table for table in tables if table_size(table) <= _MAX_CELLS]
    order = np.random.default_rng(way).permutation(len(tables))
    held = order[np.cumsum([table_size(tables[index]) for index in order]) <= _CELLS_A_FIGURE]
    return [tables[index] for index in sorted(held)]
