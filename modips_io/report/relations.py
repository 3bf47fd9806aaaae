"""The strongest relations between two columns, from the synthetic sets alone."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats, cross_count
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_io.release.manifest import Manifest
from modips_io.report.cells import cell_names, span_name

_MOST_CHARTS = 6
_MOST_USES = 2  # of one column, so that the charts are not all about it
_MOST_BARS, _MOST_PARTS = 7, 5
_MOST_PAIRS = 2000
_ENOUGH_ROWS = 100_000  # of all sets together: their shares are then steady to the percent that is shown
_FEW_ROWS = 20  # in a set: a bar of fewer would show only noise
_WEAK = 0.1  # Cramér's V


@dataclass(frozen=True)
class Relation:
    """For each group of the column `by`, the shares of the groups of the column `of`."""

    by: str
    of: str
    strength: float
    parts: tuple[str, ...]
    bars: tuple[tuple[str, tuple[float, ...]], ...]
    ordered: bool  # whether the parts are ranges of a number


@dataclass(frozen=True)
class _Groups:
    names: tuple[str, ...]
    of_cell: NDArray[np.intp]  # missing values are in one more group, which has no name


def strongest_relations(
    manifest: Manifest, axes: Mapping[str, Axis], counts: Mapping[str, Floats], sets: Iterable[Table]
) -> list[Relation]:
    columns, pairs = manifest.domain, _pairs(manifest)
    codes = _codes({name: axes[name] for pair in pairs for name in pair}, sets)
    if not codes:
        return []
    bars, parts = (
        {name: _grouped(axes[name], columns[name], counts[name], most) for name in codes}
        for most in (_MOST_BARS, _MOST_PARTS)
    )
    found = []
    for pair in pairs:
        # Levels are the better bars, since their names are read, and ranges the better parts, since they have an order.
        by, of = sorted(pair, key=lambda name: (len(bars[name].names) == 2, columns[name].numeric, -axes[name].size))
        rows = [bars[by].of_cell[codes[by]], parts[of].of_cell[codes[of]]]
        table = cross_count(rows, [len(bars[by].names) + 1, len(parts[of].names) + 1])[:-1, :-1]
        shown = np.flatnonzero(table.sum(axis=1) * manifest.rows >= _FEW_ROWS * len(codes[by]))
        shares = tuple((bars[by].names[at], tuple(table[at] / table[at].sum())) for at in shown)
        found.append(Relation(by, of, _cramers_v(table[shown]), parts[of].names, shares, columns[of].numeric))
    return _varied(found)


def _pairs(manifest: Manifest) -> list[tuple[str, str]]:
    """In a table too wide for all its pairs, those that the model measured come first."""
    names = [one.name for one in manifest.columns if not (one.added or one.name == manifest.weight)]
    groups = chain(([name for name in names if name in group] for group in manifest.supported if group[1:]), [names])
    return list(dict.fromkeys(islice((pair for group in groups for pair in combinations(group, 2)), _MOST_PAIRS)))


def _codes(axes: Mapping[str, Axis], sets: Iterable[Table]) -> dict[str, NDArray[Any]]:
    batches, rows = [], 0
    for batch in sets if axes else ():
        batches.append({name: axis.codes(batch[name][: _ENOUGH_ROWS - rows]) for name, axis in axes.items()})
        if (rows := rows + len(batch)) >= _ENOUGH_ROWS:
            break
    return {name: np.concatenate([batch[name] for batch in batches]) for name in axes} if rows else {}


def _grouped(axis: Axis, column: Column, counts: Floats, most: int) -> _Groups:
    """Bins in runs of about equal size; or the largest levels, and the others together."""
    present = counts[: axis.size - axis.nullable]
    if axis.lows:
        middles = (np.cumsum(present) - present / 2) / max(present.sum(), 1e-9)
        _, firsts, of_cell = np.unique(np.minimum(middles * most, most - 1).astype(int), True, True)
        lasts = [*(firsts[1:] - 1), len(present) - 1]
        names = [span_name(axis, column, first, last) for first, last in zip(firsts, lasts, strict=True)]
    else:
        kept = np.sort(np.argsort(-present, kind="stable")[: most - (len(present) > most)])
        of_cell = np.full(len(present), len(kept))
        of_cell[kept] = np.arange(len(kept))
        every = cell_names(axis, column)
        names = [every[level] for level in kept] + ["All others"] * (len(present) > most)
    return _Groups(tuple(names), np.append(of_cell, [len(names)] * axis.nullable).astype(np.intp))


def _cramers_v(table: NDArray[np.int64]) -> float:
    """Less what chance alone would give."""
    table = table[:, table.sum(axis=0) > 0]
    if min(table.shape) < 2:
        return 0.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    excess = ((table - expected) ** 2 / expected).sum() - (table.shape[0] - 1) * (table.shape[1] - 1)
    return float(np.sqrt(max(excess, 0) / table.sum() / (min(table.shape) - 1)))


def _varied(relations: Iterable[Relation]) -> list[Relation]:
    chosen, uses = [], Counter[str]()
    for one in sorted(relations, key=lambda one: -one.strength):
        if one.strength >= _WEAK and max(uses[one.by], uses[one.of]) < _MOST_USES:
            chosen.append(one)
            uses.update([one.by, one.of])
    return chosen[:_MOST_CHARTS]
