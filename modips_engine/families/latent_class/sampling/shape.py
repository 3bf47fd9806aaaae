"""The shape of a numeric column within its bins: heaps from the histogram, and a tilt that gives each bin its mean."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries import Sums
from modips_engine.boundary.queries.formula import cell, column, lookup
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.columns import Column
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.measuring.histogram import Histogram
from modips_engine.families.latent_class.sampling.filling import Filling

_SLICES = 24  # of each bin, so that the tilt can act within the histogram's cells
_PRIOR_ROWS = 8
_BOLDNESS = 1.6
_SCATTER = 0.27  # about the deviation of one row's position


@dataclass(frozen=True, eq=False)
class Ruler:
    """Positions in [0, 1] along the part of each bin in which rows are believed to lie."""

    axis: Axis
    starts: Floats
    widths: Floats

    @classmethod
    def of(cls, axis: Axis, histogram: Histogram) -> Self:
        starts, ends = np.array([histogram.reach(*ends) for ends in zip(axis.lows, axis.highs, strict=True)]).T
        return cls(axis, starts, ends - starts)

    def positions(self, values: Floats, bins: NDArray[np.intp]) -> Floats:
        widths = np.where(self.widths > 0, self.widths, 1.0)
        return np.asarray(np.clip((values - self.starts[bins]) / widths[bins], 0, 1))

    @property
    def sums(self) -> Sums:
        """Each bin's sum of positions, taken from its middle: that halves what one row can add."""
        bins, halves = cell(self.axis), np.where(self.widths > 0, self.widths, 1.0) / 2
        position = (column(self.axis.name) - lookup(bins, self.starts)) / lookup(bins, halves) - 1
        return Sums({"position": position}, [self.axis], steps=2**11, unit=1 / 2)

    def stake(self, counts: Floats) -> float:
        """How much noise in the positions would move the column's mean, in the column's own deviations."""
        if not self.widths.any():
            return 0.0
        scale = self.widths.max()
        middles, shares = (self.starts - self.starts[0] + self.widths / 2) / scale, counts / counts.sum()
        variance = shares @ ((middles - shares @ middles) ** 2 + (self.widths / scale) ** 2 / 12)
        return float(min(np.linalg.norm(self.widths / scale) / np.sqrt(variance), 20))


@dataclass(frozen=True, eq=False)
class ShapeFiller:
    column: Column
    ruler: Ruler
    histogram: Histogram
    sums: Outcome

    def draw(self, counts: Floats, spread: Spread) -> list[Filling]:
        counts = np.maximum(counts[:, : len(self.ruler.starts)], 1e-9)
        mean, means = self._mean_positions(counts, spread)
        base = self._law(mean, counts.mean(axis=0))
        missing = [len(mean)] * self._pieces.nullable
        cell_of = np.array([*self._bins, *missing])
        return [Filling(self._pieces, cell_of, np.append(self._tilted(base, own), missing)) for own in means]

    def _mean_positions(self, counts: Floats, spread: Spread) -> tuple[Floats, Floats]:
        """Each bin's mean position, pooled and for each draw, shrunk toward a prior where the bin has few rows."""
        count, widths = counts.mean(axis=0), self.ruler.widths
        prior = np.full(len(count), 0.5)
        for end, inner, outward in ((0, 1, -1), (-1, -2, 1)):
            if len(count) > 2 and widths[end] > 0 and widths[inner] > 0:  # a wide end bin is a tail
                prior[end] -= outward * (0.5 - np.clip(1.5 * widths[inner] / widths[end], 0.2, 0.5))
        # The posterior of each mean on a grid. Its prior is the Beta law with that mean and the weight of a few rows.
        grid, error = np.linspace(0, 1, 401)[1:-1, None], self.sums.deviation / count
        measured = 0.5 + self.sums.estimate[: len(count), 0] / count
        logs = (_PRIOR_ROWS * prior - 1) * np.log(grid) + (_PRIOR_ROWS * (1 - prior) - 1) * np.log1p(-grid)
        logs -= ((grid - measured) / error) ** 2 / 2
        posterior = np.exp(logs - logs.max(axis=0))
        posterior /= posterior.sum(axis=0)
        mean = (grid * posterior).sum(axis=0)
        trust = np.sqrt(((grid - mean) ** 2 * posterior).sum(axis=0)) / error
        precise = error < 0.005  # finer than the grid
        mean, trust = np.where(precise, np.clip(measured, 0, 1), mean), np.where(precise, 1, trust)
        noise = spread.noise(self.sums.deviation, count.shape) - (mean - 0.5) * (counts - count)
        # The root leaves room for the prior's pull, which is a bias for any one bin.
        shifts = np.sqrt(trust) * noise / count + spread.sampling(_SCATTER / np.sqrt(count + 1))
        means = np.where(mean < 0.5, perturbed(mean, shifts, _BOLDNESS), 1 - perturbed(1 - mean, -shifts, _BOLDNESS))
        return mean, np.clip(means, 0, 1)

    def _law(self, mean: Floats, count: Floats) -> Floats:
        """Heaps on a smooth law, moved toward the histogram wherever that departs from it by more than its noise."""
        histogram = self.histogram
        cells = histogram.grid.codes(np.array(self._pieces.lows))
        bins = self.ruler.axis.codes(np.array(histogram.grid.lows))
        excess = histogram.counts - np.bincount(cells, self._tilted(self._lengths, mean) * count[self._bins])
        is_heap = (histogram.single & (excess > histogram.threshold))[cells]
        heaps = is_heap * histogram.counts[cells] / count[self._bins]
        rest = np.maximum(1 - np.bincount(self._bins, heaps), 1e-3)
        mean_of_rest = np.clip((mean - np.bincount(self._bins, heaps * self._positions)) / rest, 0.02, 0.98)
        between = self._tilted(self._lengths * np.where(is_heap, 1e-9, 1), np.where(rest < 1, mean_of_rest, mean))
        smooth = heaps + rest[self._bins] * between

        expected = np.bincount(cells, smooth * count[self._bins])
        gap, doubt = histogram.counts - expected, 0.7 * histogram.threshold
        believed = expected + gap * (1 - (doubt / np.maximum(np.abs(gap), doubt)) ** 2)  # Breiman's garrote
        believed = np.maximum(believed, 1e-3 * expected)
        whole = self._whole_bins(count, bins)
        believed = np.where(np.isin(bins, bins[whole]), whole, believed)
        within = np.where(expected[cells] > 0, smooth, self._lengths)
        return np.asarray(believed[cells] * within / np.maximum(np.bincount(cells, within), 1e-300)[cells])

    def _whole_bins(self, count: Floats, bins: NDArray[np.intp]) -> NDArray[np.bool_]:
        """The histogram's single values that account for their whole bin, as far as the noise lets one tell."""
        histogram, widths = self.histogram, self.ruler.widths
        least = np.maximum(count[bins] - histogram.threshold, np.maximum(0.8 * count[bins], histogram.threshold))
        # A mere sliver, such as [0, 1) among incomes, is there to hold its lower edge, unless its mean says otherwise.
        error = self.sums.deviation / count
        on_edge = (0.5 + self.sums.estimate[: len(count), 0] / count < 3 * error + 0.05) & (
            widths < 1e-3 * np.median(widths)
        )
        first = np.isin(histogram.grid.lows, self.ruler.axis.lows)
        return np.asarray(histogram.single & ((histogram.counts > least) | (first & on_edge[bins])))

    def _tilted(self, masses: Floats, means: Floats) -> Floats:
        """The law nearest in KL to `masses` that gives each bin its mean position, by bisection on the tilt."""
        bins, positions = self._bins, self._positions
        low, high = np.full((2, len(means)), [[-200.0], [200.0]])
        for _ in range(24):
            tilt = (low + high) / 2
            tilted = masses * np.exp(tilt[bins] * (positions - 0.5))
            tilted /= np.bincount(bins, tilted)[bins]
            above = np.bincount(bins, tilted * positions) > means
            low, high = np.where(above, low, tilt), np.where(above, tilt, high)
        return np.asarray(tilted)

    @cached_property
    def _pieces(self) -> Axis:
        ruler = self.ruler
        slices = ruler.starts[:, None] + ruler.widths[:, None] * np.linspace(0, 1, _SLICES + 1)
        slices[:, -1] = np.nextafter(slices[:, -1], np.inf)
        return binned_axis(ruler.axis.name, self.column, [*self.histogram.grid.lows, *slices.ravel()])

    @cached_property
    def _bins(self) -> NDArray[np.intp]:
        return self.ruler.axis.codes(np.array(self._pieces.lows)).astype(np.intp)

    @cached_property
    def _positions(self) -> Floats:
        return self.ruler.positions(np.add(self._pieces.lows, self._pieces.highs) / 2, self._bins)

    @cached_property
    def _lengths(self) -> Floats:
        """Each piece's mass under an even law: none beyond the ruler, and a trace on a single real number."""
        lows, highs = np.array(self._pieces.lows), np.array(self._pieces.highs)
        starts, widths = self.ruler.starts[self._bins], self.ruler.widths[self._bins]
        step = 1 / self.column.per_unit if self.column.per_unit else 1e-12 * widths + 1e-300
        lengths = (highs - lows + step) / (widths + step)
        return np.asarray(np.where((highs >= starts) & (lows <= starts + widths), lengths, 0))
