"""Finding where a number's values lie: each grid is cut by what the counts on those before it showed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import binned_axis, round_steps
from modips_engine.domain.columns import Column
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Look, Readings, landmarks
from modips_engine.families.latent_class.measuring.bins import around, learned_cuts, quantile_cuts, roundest
from modips_engine.families.latent_class.model.scales import public_cuts
from modips_engine.families.latent_class.model.tables import count_deviation


@dataclass(eq=False)
class Search:
    name: str
    column: Column
    cuts: Sequence[float]  # the edges that the model's bins must have
    regime: tuning.Regime
    custodian: Custodian
    looks: list[Look] = field(default_factory=list)

    def count(self, grid: Axis, share: float, key: str, stage: str) -> None:
        outcome = self.custodian.measure(Counts([grid]), share, key, stage)
        self.looks.append(Look(grid, outcome.estimate, outcome.deviation, self.regime.sure * outcome.deviation))

    def readings(self, rows: int) -> Readings:
        return Readings(self.name, self.column, rows, tuple(self.looks), self.cuts)

    def glance(self, share: float, rows: int) -> None:
        """Count on a grid that follows from the bounds alone."""
        cells = rows / count_deviation(self.custodian, share) / tuning.ROWS_A_CELL
        cuts = np.array(
            [self.column.lower, *public_cuts(self.column, round(min(max(cells, 6), 40))), self.column.upper]
        )
        slack = 0.2 * np.diff(cuts)
        rounded = map(roundest, cuts[1:-1] - slack[:-1], cuts[1:-1], cuts[1:-1] + slack[1:])
        self._look([*rounded, *around(self._landmarks)], share)

    def look_closer(self, share: float, rows: int) -> None:
        """Count at the quantiles so far; and again, for at most half as much, while rows crowd into a few cells."""
        self._look(self._closer(share, rows), share)
        for _ in range(tuning.MOST_EXTRA_LOOKS):
            last = self.looks[-1]
            ranges = np.flatnonzero(np.not_equal(last.grid.lows, last.grid.highs))
            counts = last.counts[ranges]
            usual = max(counts.sum(), 0) / max((counts > 2 * last.deviation).sum(), 4)
            crowded = counts > np.maximum(tuning.CROWDED * usual + 0.7 * last.sure, 0.03 * rows)
            if not crowded.any():
                break
            enough = tuning.CROWD_ROWS * count_deviation(self.custodian, share) / counts.max()
            extra = share * round(min(max(enough if self.custodian.privacy.pure else enough**2, 0.05), 0.5), 3)
            inner = [cut for cell in ranges[crowded] for cut in _within(last.grid.lows[cell], last.grid.highs[cell])]
            self._look([*self._closer(extra, rows, inner), *inner], extra)

    def settle(self, bins: int, share: float, rows: int) -> Axis:
        """Cut the model's bins, and count them."""
        counted = sorted({low for look in self.looks for low in look.grid.lows})
        self.cuts = [
            *self.cuts,
            *learned_cuts(self.readings(rows).density, bins, count_deviation(self.custodian, share), counted),
        ]
        self.count(binned_axis(self.name, self.column, self.cuts), share, f"one_way/{self.name}", "one_way")
        return self.looks[-1].grid

    @property
    def _landmarks(self) -> list[float]:
        return [self.column.lower, 0.0, self.column.upper]

    def _closer(self, share: float, rows: int, taken: Sequence[float] = ()) -> list[float]:
        density, deviation = self.readings(rows).density, count_deviation(self.custodian, share)
        lows, present = np.array(density.pieces.lows), density.present
        heaps = density.single & (present > np.where(landmarks(density.pieces), deviation, 0.1 * present.sum()))
        cells = present[~heaps].sum() / deviation / tuning.ROWS_A_CELL
        cuts = quantile_cuts(
            density, heaps, round(min(max(cells, 4), tuning.MOST_CELLS_A_LOOK)), tuning.TAIL_ROWS * deviation, 10
        )
        unseen = [value for value in self._landmarks if value not in lows[density.single]]
        # A cell for each round number shows heaps, but its noise adds to that of every wider range.
        alone = cuts if cells > tuning.MOST_CELLS_A_LOOK / 3 else []
        return [*cuts, *around([*lows[heaps], *unseen, *alone])]

    def _look(self, cuts: Sequence[float], share: float) -> None:
        self.count(binned_axis(self.name, self.column, cuts), share, f"grid/{len(self.looks)}/{self.name}", "bins")


def _within(low: float, high: float) -> list[float]:
    return [*around([low, *round_steps(low, high, 10)]), math.nextafter(high, math.inf)]
