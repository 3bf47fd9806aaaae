"""What the noisy count tables say by themselves, with no model."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.privacy.journal import Outcome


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


def count_tables(outcomes: Iterable[Outcome], axes: Mapping[str, Axis]) -> dict[TableNoise, Floats]:
    """The measured tables over the model's own cells. Repeats of a table are averaged by inverse variance."""
    repeats = defaultdict(list)
    for outcome in outcomes:
        cells = tuple(axes[name].labels if name in axes else None for name in outcome.columns)
        counted = outcome.step == 1 and outcome.values.shape == tuple(map(len, outcome.labels))
        if counted and cells and cells == outcome.labels and outcome.deviation > 0:
            repeats[outcome.columns].append(outcome)
    tables = {}
    for columns, measured in repeats.items():
        counts, deviation = _average([each.estimate for each in measured], [each.deviation**2 for each in measured])
        tables[TableNoise(columns, counts.shape, deviation)] = counts
    return tables


def column_counts(tables: Mapping[TableNoise, Floats], name: str) -> tuple[Floats, float] | None:
    """A column's noisy counts and their deviation, from every table that holds it."""
    holding = [noise for noise in tables if name in noise.columns]
    margins = [
        tables[noise].sum(axis=tuple(index for index, other in enumerate(noise.columns) if other != name))
        for noise in holding
    ]
    return _average(margins, [noise.margin_variance([name]) for noise in holding]) if holding else None


def margin_deviation(tables: Iterable[TableNoise], names: Collection[str]) -> float | None:
    """The noise on a count of these columns' joint table, or None if no measured table holds them all."""
    precision = sum(1 / noise.margin_variance(names) for noise in tables if set(names) <= set(noise.columns))
    return 1 / math.sqrt(precision) if precision else None


def _average(estimates: Sequence[Floats], variances: Sequence[float]) -> tuple[Floats, float]:
    precisions = 1 / np.array(variances)
    return np.average(estimates, axis=0, weights=precisions), float(precisions.sum() ** -0.5)
