"""Tables whose cells are merged into bands, such as those in which two members' ages lie far apart.

A table of one number in two members is mostly empty cells. Each would keep some of its noise, and together they would
pair the young with the old. A band has the noise of one cell.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.boundary.queries import Sums
from modips_engine.boundary.queries.formula import Formula, cell, lookup
from modips_engine.domain.axis import Floats
from modips_engine.families.households import tuning
from modips_engine.families.households.model import Indices
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.model.layout import Layout, Singles, Views
from modips_engine.families.latent_class.model.mixture import Mixture, products


def sharpened(counts: Floats, deviation: float) -> tuple[Floats, Floats]:
    """Counts and their deviations, for a table with a group in each row, such as all partners.

    A cell that is all but empty in a well-filled group shows a tight tie. Its noise can only add members who are not
    there, and the fit's penalty would add more. So it is shrunk toward 0, and trusted more.
    """
    sizes = np.maximum(counts / deviation, 1e-9)
    cells = tuple(range(1, counts.ndim))
    means, most = counts.mean(cells, keepdims=True) / deviation, sizes.max(cells, keepdims=True)
    empty = ((means > tuning.WELL_FILLED) | ((most > tuning.PEAK) & (counts.ndim == 2))) & (sizes < tuning.EMPTY)
    return np.where(empty, counts * (sizes / tuning.EMPTY) ** 2, counts), deviation / np.where(empty, tuning.HELD, 1)


def _falling_tails(counts: Floats, deviation: float) -> Floats:
    """Past the last band that surely holds members, none is taken to hold more than the one before it."""
    from scipy.optimize import isotonic_regression

    counts, sure = counts.copy(), np.flatnonzero(counts > tuning.SURE_BAND * deviation)
    for tail in (counts[: sure[0]][::-1], counts[sure[-1] + 1 :]) if len(sure) else ():
        tail[:] = isotonic_regression(tail, increasing=False).x if len(tail) else tail
    return counts


@dataclass(frozen=True, eq=False)
class NoisyBands:
    views: Views
    bands: Indices  # of each cell of the table. One that is past the counts is not counted
    counts: Floats
    deviation: Any  # one number, or one for each count

    def of(self, table: Floats | Singles) -> Floats:
        return np.asarray(np.bincount(self.bands.ravel(), table.ravel(), len(self.counts)), float)[: len(self.counts)]

    def sharpened(self) -> Self:
        groups = [_falling_tails(each, self.deviation) for each in self.counts.reshape(len(self.bands), -1)]
        counts, deviation = sharpened(np.array(groups), self.deviation)
        return replace(self, counts=counts.ravel(), deviation=deviation.ravel())

    def moved(self, model: Mixture, rows: int, spread: Spread) -> list[Self]:
        """For each draw, the model's own counts, moved by noise and by sampling."""
        fitted = rows * self.of(model.table(self.views))
        shifts = spread.noise(self.deviation, fitted.shape) + spread.sampling(np.sqrt(fitted))
        return [replace(self, counts=counts) for counts in perturbed(fitted, shifts)]


def measure_bands(
    layout: Layout, views: Views, shares: Floats, custodian: Custodian, key: str, share: Share
) -> NoisyBands:
    """By the first view, how far the ranks of the other two lie apart. `shares` are those of the second's cells."""
    group, own, other = map(layout.axis, views)
    present = shares[: len(own.lows)] / shares[: len(own.lows)].sum()
    ranks = np.round(np.cumsum(present) - present / 2, 3)
    edges = np.array([*(-edge for edge in reversed(tuning.BANDS)), *tuning.BANDS])
    bands = np.full((own.size, other.size), len(edges) + 1)
    bands[: len(ranks), : len(ranks)] = np.searchsorted(edges, ranks[:, None] - ranks)
    band = lookup(cell(own) * other.size + cell(other), bands.ravel())
    names = [f"ranks differ by {low} to {high}" for low, high in zip((-1, *edges), (*edges, 1), strict=True)]
    values = {name: Formula("equal", (band, number)) for number, name in enumerate(names)}
    outcome = custodian.measure(Sums(values, [group], signed=False, active=1, steps=1), share, key, "tables")
    numbers = np.where(
        bands < len(names), bands + len(names) * np.arange(group.size)[:, None, None], outcome.values.size
    )
    return NoisyBands(views, numbers, outcome.estimate.ravel(), outcome.deviation)


class BandMisfit:
    """Σ (model - noisy)² / 2σ² over the bands, in multiples of `unit`."""

    def __init__(self, layout: Layout, noisy: NoisyBands, rows: int, unit: float) -> None:
        self._noisy, self._rows, self._unit = noisy, rows, unit
        self._spans = [layout.spans[view.column] for view in noisy.views]
        self._merging = [layout.merging([view])[:, span] for view, span in zip(noisy.views, self._spans, strict=True)]

    def add_slopes(self, shares: Singles, weights: Singles, slope: Singles, weight_slope: Singles) -> None:
        """As `Misfit` gives them: each class's slope is divided by its weight."""
        noisy = self._noisy
        factors = [merging @ shares[span] for merging, span in zip(self._merging, self._spans, strict=True)]
        chain = products(factors[:-1])
        residuals = noisy.of(self._rows * (chain[-1] @ (factors[-1] * weights).T)) - noisy.counts
        pulls = np.append(residuals * self._rows / noisy.deviation**2 / self._unit, 0).astype(np.float32)
        pull = pulls.take(noisy.bands, mode="clip").reshape(len(chain[-1]), -1)
        slopes, back = [pull.T @ chain[-1]], pull @ factors[-1]
        for factor, product in zip(factors[-2:0:-1], chain[-2::-1], strict=True):
            cube = back.reshape(len(product), len(factor), -1)
            slopes.append(np.einsum("abk,ak->bk", cube, product))
            back = np.einsum("abk,bk->ak", cube, factor)
        weight_slope += np.einsum("ak,ak->k", back, factors[0])
        for merging, span, each in zip(self._merging, self._spans, [back, *reversed(slopes)], strict=True):
            slope[span] += merging.T @ each
