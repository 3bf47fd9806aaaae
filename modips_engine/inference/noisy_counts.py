"""What the noisy count tables say by themselves, with no model."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Axis, Floats


@dataclass(frozen=True)
class TableNoise:
    """The standard deviation of the noise on each cell of a count table."""

    columns: tuple[str, ...]
    shape: tuple[int, ...]
    deviation: float

    def margin_variance(self, names: Collection[str]) -> float:
        """The noise on a cell of the margin over some of the columns, which is a sum of cells."""
        summed = [size for name, size in zip(self.columns, self.shape, strict=True) if name not in names]
        return self.deviation**2 * math.prod(summed)


def measured_tables(outcomes: Iterable[Outcome], axes: Mapping[str, Axis]) -> dict[TableNoise, Floats]:
    """The measured tables over the model's own cells: a column that was counted in other cells is summed out.

    A count table has whole values and a labelled dimension for each column. Repeats are averaged by inverse variance.
    """
    repeats = defaultdict(list)
    for outcome in outcomes:
        shape, names = outcome.values.shape, outcome.columns
        if outcome.step != 1 or len(shape) != len(names) or shape != tuple(map(len, outcome.labels)):
            continue
        labelled = zip(names, outcome.labels, strict=True)
        kept = tuple(name for name, cells in labelled if name in axes and _same_cells(cells, axes[name]))
        if kept and outcome.deviation > 0:
            counts = _margin(outcome.estimate, names, kept)
            for way, name in enumerate(kept):
                counts = np.add.reduceat(counts, np.arange(axes[name].size), axis=way)
            repeats[kept].append((counts, TableNoise(names, shape, outcome.deviation).margin_variance(kept)))
    averages = {columns: _average(margins) for columns, margins in repeats.items()}
    return {TableNoise(columns, counts.shape, deviation): counts for columns, (counts, deviation) in averages.items()}


def column_counts(tables: Mapping[TableNoise, Floats], name: str) -> tuple[Floats, float] | None:
    """A column's noisy counts and their deviation, from every table that holds it."""
    margins = [
        (_margin(counts, noise.columns, [name]), noise.margin_variance([name]))
        for noise, counts in tables.items()
        if name in noise.columns
    ]
    return _average(margins) if margins else None


def margin_deviation(tables: Iterable[TableNoise], names: Collection[str]) -> float | None:
    """The noise on a count of these columns' joint table, or None if no measured table holds them all."""
    precision = sum(1 / noise.margin_variance(names) for noise in tables if set(names) <= set(noise.columns))
    return 1 / math.sqrt(precision) if precision else None


def _same_cells(cells: Sequence[str], axis: Axis) -> bool:
    """But that kinds of missing value may have been counted apart, where the axis has one cell for them."""
    values = axis.size - axis.nullable
    kinds = all(cell.startswith("(missing") for cell in cells[values:]) and len(cells) >= axis.size
    return tuple(cells) == axis.labels or (
        axis.nullable == 1 and kinds and tuple(cells[:values]) == axis.labels[:values]
    )


def _margin(counts: Floats, columns: Sequence[str], kept: Collection[str]) -> Floats:
    return np.asarray(counts.sum(axis=tuple(index for index, name in enumerate(columns) if name not in kept)))


def _average(estimates: Sequence[tuple[Floats, float]]) -> tuple[Floats, float]:
    """From estimates with their variances, their average with its deviation."""
    precisions = np.array([1 / variance for _, variance in estimates])
    return np.average([each for each, _ in estimates], axis=0, weights=precisions), float(precisions.sum() ** -0.5)
