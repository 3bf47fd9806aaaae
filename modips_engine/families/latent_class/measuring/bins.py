"""Bins for a column that has only bounds, from its noisy histogram."""

import math

import numpy as np

from modips_engine.families.latent_class.measuring.histogram import Histogram
from modips_engine.families.simplex import project

_SLACK = 0.4  # a cut may miss its quantile by this part of a bin, to fall on a rounder number
_TAIL_ROWS = 6  # the tail is halved again while the half holds this many deviations of noise


def learned_cuts(histogram: Histogram, bins: int) -> list[float]:
    """A bin for each heap, about `bins` of equal mass for the rest, and finer ones in the upper tail."""
    lows, heaps = np.array(histogram.grid.lows), histogram.heaps
    least, greatest = histogram.reach(lows[0], histogram.grid.highs[-1])
    believed = ~heaps & (np.array(histogram.grid.highs) >= least) & (lows <= greatest)
    masses, rest = np.zeros(len(lows)), histogram.counts[believed].sum()
    cuts: list[float] = lows[heaps | np.roll(heaps, 1)].tolist()
    if rest < 2 * histogram.threshold or not histogram.occupied.any():
        return cuts or _even_cuts(histogram, bins)
    masses[believed] = project(histogram.counts[believed], rest)
    below = (np.cumsum(masses) - masses) / rest
    bins = max(2, round(bins * math.sqrt(rest / (rest + histogram.counts[heaps].sum()))))
    quantiles = [(index / bins, 1 / bins) for index in range(1, bins)]
    tails = [1 / (bins * 2**halving) for halving in range(1, 5)]
    quantiles += [(1 - tail, tail) for tail in tails if tail * rest > _TAIL_ROWS * histogram.deviation]
    digits = np.array([_digits(low) for low in histogram.grid.lows])
    for quantile, mass in quantiles:
        miss = np.abs(below - quantile) / mass
        near = np.flatnonzero(miss <= max(_SLACK, miss.min()))
        cuts.append(float(lows[near[np.argmin(digits[near] + miss[near] / 10)]]))
    return cuts


def _even_cuts(histogram: Histogram, bins: int) -> list[float]:
    """Where noise hides the histogram, bins of about equal width still let the tables find something."""
    lows = np.array(histogram.grid.lows)
    return [float(lows[np.abs(lows - cut).argmin()]) for cut in np.linspace(lows[0], lows[-1], bins + 1)[1:-1]]


def _digits(value: float) -> float:
    """How far from round a number is: its significant digits, a last 5 counting as half."""
    digits = repr(abs(value)).partition("e")[0].replace(".", "").strip("0")
    return len(digits) - 0.5 * digits.endswith("5")
