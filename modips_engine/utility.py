"""How far the sets are from the source, measured under DP so that the figures can be published."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.assessment import FIGURES, Assessment
from modips_engine.boundary.counting import Integers, Tables, count_tables, split_tables, table_size
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries import Gaps
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.inference.model_error import Distance, factors_from, tail_weight
from modips_engine.yardsticks import sample_gap, two_samples_gap, without_relations

_MAX_TABLES = 1200
_MAX_CELLS = 250_000
_CELLS_A_FIGURE = 8_000_000

_PARTS = dict(zip(FIGURES, (1, 3, 1), strict=True))  # of the budget: the intervals rest on the two-way figure
_OCTILES = tuple(np.arange(1, 8) / 8)
_TAILS = (0.01, 0.04, 0.96, 0.99)  # crossed with other columns, such cells would hold little but sampling noise
_FEW_VALUES = 12  # a number with no more possible values has a cell for each
_CROSSED_LEVELS = 50  # the commonest; the others share a cell
_SETS_SEEN, _ROWS_SEEN = 10, 20_000  # of each, to place the cells


@dataclass(frozen=True)
class Scoring:
    """What the design and the sets' first rows decide."""

    tables: Tables
    tails: float
    households: bool


def scoring(columns: Mapping[str, Column], sets: Iterable[Table], households: bool = False) -> Scoring:
    """The tables behind the figures: those of one column, then of two, then of three.

    On the model's own bins, a badly placed one could not be seen. So numbers are cut at quantiles of the sets' first
    rows: wherever the sets put an eighth of their rows, the source should have an eighth of its own.
    """
    seen = [table.take(slice(_ROWS_SEEN)) for table in islice(sets, _SETS_SEEN)]
    alone, crossed, numbers = [], [], []
    for name, column in columns.items():
        values = np.concatenate([table[name] for table in seen])
        if column.numeric:
            numbers.append(values)
            alone.append(_quantile_axis(name, column, values, (*_OCTILES, *_TAILS)))
            crossed.append(_quantile_axis(name, column, values, _OCTILES))
        else:
            alone.append(_level_axis(name, column, values, len(column.categories)))
            crossed.append(_level_axis(name, column, values, _CROSSED_LEVELS))
    tables = [*tables_of(alone, 1), *tables_of(crossed, 2), *tables_of(crossed, 3)]
    return Scoring(tables, tail_weight(numbers), households)


def measure_utility(
    scored: Scoring, counts: Integers, rows: int, custodian: Custodian, known: Sequence[Outcome] = ()
) -> Assessment:
    """The mean total variation distance over k-way tables, for each k. `counts` are the sets', all pooled.

    A figure that is `known`, as an earlier version measured it on other cells, stands without yardsticks.
    """
    samples = defaultdict(list)
    for table, cells in zip(scored.tables, split_tables(counts, scored.tables), strict=True):
        shaped = cells.reshape([axis.size for axis in table])
        samples[FIGURES[len(table) - 1]].append((table, shaped * (rows / cells.sum())))
    outcomes = {outcome.key.rpartition("/")[2]: outcome for outcome in known}
    wanted = [figure for figure in samples if figure not in outcomes]
    independent, fresh, sampling = {}, {}, {}
    for figure in wanted:
        chosen, shaped_cells = zip(*samples[figure], strict=True)
        given, rows_twice = np.concatenate([cells.ravel() for cells in shaped_cells]), 2 * rows * len(chosen)
        share = Fraction(_PARTS[figure], sum(_PARTS[each] for each in wanted))
        outcomes[figure] = custodian.measure(Gaps(chosen, given, averaged=True), share, figure, "utility")
        spread = np.maximum(given * (1 - given / rows), 0)
        sampling[figure], fresh[figure] = sample_gap(spread, spread) / rows_twice, two_samples_gap(spread) / rows_twice
        if figure != FIGURES[0]:
            apart = np.concatenate([without_relations(cells).ravel() for cells in shaped_cells])
            independent[figure] = min(sample_gap(given, apart) / rows_twice, 1.0)
    measured = {figure: outcomes[figure] for figure in FIGURES if figure in outcomes}
    distances = {figure: float(np.clip(each.estimate[0] / (2 * rows), 0, 1)) for figure, each in measured.items()}
    noise = {figure: each.deviation / (2 * rows) for figure, each in measured.items()}
    found = {FIGURES.index(f) + 1: Distance(distances[f], noise[f], max(sampling[f], 0.5 / rows)) for f in wanted}
    factors = factors_from(found, rows, scored.tails, custodian.privacy.pure, scored.households) if found else {}
    return Assessment(distances, noise, independent, fresh, factors)


def count_rows_in(batches: Iterable[Table], tables: Tables) -> Integers:
    """The cells of each table in turn, over all batches of synthetic rows. Only their cell codes are held."""
    pieces: dict[Axis, list[NDArray[Any]]] = {axis: [] for table in tables for axis in table}
    for batch in batches:
        for axis, piece in pieces.items():
            piece.append(axis.codes(batch[axis.name]))
    codes = {axis: np.concatenate(pieces.pop(axis)) for axis in list(pieces)}
    return count_tables(codes.__getitem__, tables).ravel() if tables else np.zeros(0, np.int64)


def figure_deviation(outcomes: Iterable[Outcome], rows: int) -> float:
    """The standard deviation of the noise on the noisiest figure, before it is clipped to [0, 1]."""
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


def _quantile_axis(name: str, column: Column, values: Floats, shares: Sequence[float]) -> Axis:
    """Each cell ends at a quantile, and a value that holds two of them has a cell to itself."""
    plain = column.model_copy(update={"bins": None, "missing": () if column.nullable else None})
    values = values[np.isfinite(values)]
    if not len(values) or (column.upper - column.lower) * (column.per_unit or math.inf) < _FEW_VALUES * column.stride:
        return public_axis(name, plain)
    ends, repeats = np.unique(np.quantile(values, shares, method="lower"), return_counts=True)
    return binned_axis(name, plain, [*np.nextafter(ends, np.inf), *ends[repeats > 1]])


def _level_axis(name: str, column: Column, codes: NDArray[Any], most: int) -> Axis:
    """The `most` commonest levels, then the others together, then every kind of missing value together."""
    axis, levels = public_axis(name, column), len(column.categories)
    if levels <= most and axis.nullable <= 1:
        return axis
    order = np.argsort(-np.bincount(codes, minlength=levels)[:levels], kind="stable")
    groups = np.minimum(np.argsort(order), most).tolist()
    return axis.merged([*groups, *[max(groups) + 1] * axis.nullable], {most: "(others)"})
