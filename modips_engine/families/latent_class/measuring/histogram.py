"""A numeric column's noisy histogram over a public grid, which shows its heaps and how far it really reaches."""

import datetime
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis, round_steps
from modips_engine.domain.columns import EPOCH, Column, as_number

_EVERY_VALUE = 200  # a range with no more possible values has a cell for each
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 7)
_DECADES = 5
_CROWDED = 0.2  # a cell that is no single value, and holds this share of the rows, is looked at more closely
_WINDOW = 6
MOST_LOOKS = 3


@dataclass(frozen=True, eq=False)
class Histogram:
    grid: Axis
    counts: Floats  # of the cells that are not missing
    deviation: float
    threshold: float  # noise alone passes this in about one cell of 100,000
    declared: Sequence[float] = ()  # the spec's inner bin edges, which say in public where rows lie

    @cached_property
    def single(self) -> NDArray[np.bool_]:
        """Which cells hold one value."""
        return np.equal(self.grid.lows, self.grid.highs)

    @cached_property
    def occupied(self) -> NDArray[np.bool_]:
        """Which cells surely hold rows: alone, or as the middle of a run that does."""
        alone = self.counts > self.threshold
        runs = np.convolve(np.where(alone, 0, self.counts), np.ones(_WINDOW))[_WINDOW // 2 :][: len(alone)]
        return np.asarray(alone | (runs > 4.5 * self.deviation * _WINDOW**0.5))

    @cached_property
    def heaps(self) -> NDArray[np.bool_]:
        """The single values that surely hold a twentieth of the rows."""
        return np.asarray(self.single & (self.counts > max(self.threshold, 0.05 * self.counts.sum())))

    @cached_property
    def margin(self) -> float:
        """How far past the occupied cells a tail is believed to run: four times the span of the bulk, heaps aside."""
        bulk = np.flatnonzero(self.occupied & ~self.heaps)
        span = self.declared[-1] - self.declared[0] if self.declared else 0.0
        if len(bulk):
            below = np.cumsum(np.maximum(self.counts[bulk], 1))
            first, last = bulk[np.searchsorted(below, np.array([0.05, 0.95]) * below[-1])]
            span = max(span, self.grid.highs[last] - self.grid.lows[first])
        return 4 * span or math.inf

    def reach(self, low: float, high: float) -> tuple[float, float]:
        """The part of a bin in which rows are believed to lie. Without this, loose bounds would ruin the mean."""
        if not self.occupied.any():
            return low, high
        least = np.array(self.grid.lows)[self.occupied].min(initial=high)
        greatest = np.array(self.grid.highs)[self.occupied].max(initial=low)
        return max(low, float(least) - self.margin), min(high, float(greatest) + self.margin)


def measure_histogram(
    name: str,
    column: Column,
    cuts: Sequence[float],
    custodian: Custodian,
    share: float,
    looks: int,
) -> Histogram:
    """The grid has an edge at each of `cuts`. The first measurement costs `share`, and each closer look half of it."""
    edges = [*cuts, *_around(_landmarks(column))]
    inner = [as_number(edge) for edge in (column.bins or ())[1:-1]]
    for look in range(looks):
        grid = binned_axis(name, column, edges)
        outcome = custodian.measure(Counts([grid]), share / (2 if look else 1), f"grid/{look}/{name}", "bins")
        threshold = outcome.deviation * (7.6 if custodian.privacy.pure else 4.3)
        histogram = Histogram(grid, outcome.estimate[: len(grid.lows)], outcome.deviation, threshold, inner)
        crowded = ~histogram.single & (histogram.counts > max(2 * threshold, _CROWDED * histogram.counts.sum()))
        if not crowded.any():
            break
        for cell in np.flatnonzero(crowded):
            edges += _around(round_steps(grid.lows[cell], grid.highs[cell], 20))
    return histogram


def _around(values: Iterable[float]) -> list[float]:
    """The edges that give each value a cell of its own."""
    return [edge for value in values for edge in (value, math.nextafter(value, math.inf))]


def _landmarks(column: Column) -> list[float]:
    """Where heaps are likely: the bounds, round numbers of every size, and the first days of months or years."""
    low, high = column.lower, column.upper
    if column.per_unit and (high - low) * column.per_unit <= _EVERY_VALUE:
        return [
            step / column.per_unit for step in range(round(low * column.per_unit), round(high * column.per_unit) + 1)
        ]
    if column.type == "date":
        first, last = (EPOCH + datetime.timedelta(days=bound) for bound in (low, high))
        months = range(first.year * 12, last.year * 12 + 12)
        stride = next(stride for stride in (1, 3, 12, 24, 60, 120, 600, 2400) if len(months) <= 60 * stride)
        return [low, high, *(as_number(datetime.date(m // 12, m % 12 + 1, 1)) for m in months if m % stride == 0)]
    top = math.ceil(math.log10(max(abs(low), abs(high), 1e-200)))
    sizes = [float(f"{lead}e{power}") for power in range(top - _DECADES, top + 1) for lead in _ROUND_NUMBERS]
    values = [low, high, 0.0, *sizes, *(-size for size in sizes), *round_steps(low, high, 20)]
    return [value for value in values if low <= value <= high]
