"""Where to cut a number, given its density so far."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Density, landmarks


def learned_cuts(density: Density, bins: int, deviation: float, counted: Sequence[float]) -> list[float]:
    """The model's bins: one for each heap, about `bins` of equal mass for the rest, and finer ones in the tail.

    Where there are plenty, cuts fall on edges that were `counted`: inside a counted cell the rows may all be one value.
    """
    present = density.present
    least = np.where(landmarks(density.pieces), 0.01, max(0.05, 0.8 / bins)) * present.sum()
    heaps = density.single & (present > np.maximum(least, 2 * deviation))
    bins = max(2, round(bins * math.sqrt(present[~heaps].sum() / present.sum())))
    cuts = quantile_cuts(density, heaps, bins, tuning.TAIL_BIN_ROWS * deviation, 4)
    if len(counted) > 3 * bins:
        below = np.interp([*counted, *cuts], density.pieces.lows, np.cumsum(present) - present) / present.sum()
        misses = np.abs(below[: len(counted), None] - below[len(counted) :])
        cuts = [
            cut if miss.min() * bins > 1 or cut in counted else counted[miss.argmin()]
            for cut, miss in zip(cuts, misses.T, strict=True)
        ]
    return [*cuts, *around(np.array(density.pieces.lows)[heaps])]


def quantile_cuts(density: Density, heaps: NDArray[np.bool_], bins: int, least: float, halvings: int) -> list[float]:
    """Round numbers that cut all but the `heaps` evenly. A long tail is halved again while that leaves `least` rows."""
    masses = np.where(heaps, 0, density.present)
    rest = masses.sum()
    if not rest > least:
        return []
    below = np.cumsum([0, *masses]) / rest
    edges = np.array([*density.pieces.lows, density.pieces.highs[-1]])

    def at(chance: float) -> float:
        return float(np.interp(chance, below, edges))

    wanted = [(index / bins, 1 / bins) for index in range(1, bins)]
    usual = (at(0.75) - at(0.25)) / max(bins / 2, 1)
    for end in (0, 1):
        for tail in (1 / (bins * 2**halving) for halving in range(1, halvings + 1)):
            if tail * rest > least and abs(at(abs(end - tail / 4)) - at(abs(end - 2 * tail))) > 3 * usual:
                wanted.append((abs(end - tail), tail))
    return [
        roundest(at(chance - tuning.CUT_SLACK * mass), at(chance), at(chance + tuning.CUT_SLACK * mass))
        for chance, mass in wanted
    ]


def roundest(low: float, best: float, high: float) -> float:
    """Of the numbers from `low` to `high` with the fewest digits, the nearest to `best`. A last 5 is half a digit."""
    size = max(abs(low), abs(high))
    if low <= 0 <= high or size < 1e-290:
        return 0.0
    top = math.floor(math.log10(size))
    for unit in (lead * 10.0**power for power in range(top, top - 15, -1) for lead in (1, 0.5)):
        first, last = math.ceil(low / unit), math.floor(high / unit)
        if first <= last:
            return float(f"{min(max(round(best / unit), first), last) * unit:.15g}")
    return best


def around(values: Iterable[float] | Floats) -> list[float]:
    """The edges that give each value a cell of its own."""
    return [edge for value in values for edge in (float(value), math.nextafter(value, math.inf))]
