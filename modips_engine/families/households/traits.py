"""Whether any member has a trait, such as being in work.

Tables of one or two members leave this to chance in a larger household, so too many would have nobody in work.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Sums
from modips_engine.boundary.queries.formula import column
from modips_engine.boundary.weighting import ANY, SIZE, Weights
from modips_engine.domain.axis import Floats
from modips_engine.families.households import tuning
from modips_engine.families.households.lanes import counting_axis
from modips_engine.families.households.model import Homes, Slots
from modips_engine.families.latent_class.fitting.spread import Spread
from modips_engine.families.latent_class.model.layout import Layout, Singles, View


@dataclass(frozen=True, eq=False)
class NoisyTraits:
    cells: Singles  # traits × stacked cells: 1 where the cell is of the trait
    balances: Floats  # traits × sizes: the households in which somebody has it, less those in which nobody does
    deviation: float
    households: int

    def lacking(self, slots: Slots, shares: Singles) -> tuple[Floats, Floats]:
        """The chance that each member lacks each trait, and that all of a class do."""
        each = np.maximum(1 - (self.cells @ shares).astype(float), 1e-6)
        return each, np.multiply.reduceat(each, slots.starts, axis=1)

    def by_size(self, slots: Slots) -> Floats:
        """Classes × sizes."""
        sizes = self.balances.shape[1]
        return np.asarray(np.eye(sizes)[np.minimum(slots.sizes, sizes) - 1])

    def moved(self, homes: Homes, spread: Spread) -> list[Self]:
        """For each draw, the model's own balances, moved by noise and by sampling."""
        counts = self.households * homes.weights[:, None] * self.by_size(homes.slots)
        fitted = (1 - 2 * self.lacking(homes.slots, homes.shares)[1]) @ counts
        sampling = spread.sampling(np.sqrt(np.broadcast_to(counts.sum(axis=0), fitted.shape)))
        return [replace(self, balances=fitted + each) for each in spread.noise(self.deviation, fitted.shape) + sampling]

    def add_slopes(
        self, slots: Slots, shares: Singles, weights: Singles, unit: float, slope: Singles, class_slope: Floats
    ) -> None:
        """Of Σ (model - noisy)² / 2σ² / `unit`: in each slot's shares, and in the logarithm of each class's weight."""
        (each, nobody), by_size = self.lacking(slots, shares), self.by_size(slots)
        gaps = self.households * ((1 - 2 * nobody) * weights) @ by_size - self.balances
        pulls = gaps @ by_size.T * self.households / self.deviation**2 / unit
        slope += ((2 * pulls * weights * nobody)[:, slots.home] / each).T @ self.cells
        by_class = (pulls * (1 - 2 * nobody)).sum(axis=0)
        class_slope += weights * (by_class - by_class @ weights)


def measure_traits(
    layout: Layout, shares: Floats, own: list[str], firsts: Weights, households: int, custodian: Custodian
) -> NoisyTraits | None:
    """All the common traits of the members' `own` columns in one query, unless the noise would hide what it shows."""
    traits, most = _common_traits(layout, shares, own), len(firsts.ends)
    if not traits:
        return None
    custodian = custodian.weighted(replace(firsts, sought=tuple((name, layout.axis(v)) for name, v in traits.items())))
    sizes = counting_axis(SIZE, min(most, tuning.TRAIT_SIZES), most > tuning.TRAIT_SIZES)
    query = Sums({name: 2.0 * column(ANY + name) - 1 for name in traits}, [sizes], steps=1)
    if custodian.price(query, tuning.TRAITS).deviation > tuning.TRAIT_NOISE * households:
        return None
    outcome = custodian.measure(query, tuning.TRAITS, "first/traits", "traits")
    return NoisyTraits(layout.merging(list(traits.values()))[1::2], outcome.estimate.T, outcome.deviation, households)


def _common_traits(layout: Layout, shares: Floats, names: list[str]) -> dict[str, View]:
    """Each level, and each side of a number's quartiles. A trait is its view's second group."""
    found: dict[str, tuple[float, View]] = {}
    for index in map(layout.index.__getitem__, names):
        axis, own = layout.axes[index], shares[layout.spans[index]]
        cells, bins = np.arange(axis.size), len(axis.lows)
        cuts = np.searchsorted(np.cumsum(own[:bins]), own[:bins].sum() * np.array([0.25, 0.75])) if bins else ()
        sides = [side & (cells < bins) for cut in cuts for side in (cells <= cut, cells > cut)]
        for held in (*sides, *(cells == cell for cell in cells[bins:])):
            if (skew := abs(own[held].sum() - 0.5)) < 0.5 - tuning.RAREST_TRAIT:
                ends = dict.fromkeys(axis.labels[cell] for cell in cells[held][[0, -1]])
                found[f"{axis.name}: {' to '.join(ends)}"] = skew, View(index, tuple(held.astype(int).tolist()))
    return {name: found[name][1] for name in sorted(found, key=lambda name: found[name][0])[: tuning.MOST_TRAITS]}
