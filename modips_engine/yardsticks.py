"""What other tables would score, if the source were like the sets. They need only the sets, and so cost nothing."""

import math
from functools import reduce

import numpy as np

from modips_engine.domain.axis import Floats


def without_relations(cells: Floats) -> Floats:
    """The table with the same margins, and no relation between its columns."""
    ways = range(cells.ndim)
    margins = [cells.sum(axis=tuple(other for other in ways if other != way)) / cells.sum() for way in ways]
    return np.asarray(cells.sum() * reduce(np.multiply.outer, margins))


def sample_gap(means: Floats, given: Floats) -> float:
    """The expected L1 gap between Poisson counts and given ones: exact where those are under 1, else by the normal."""
    from scipy.special import erf

    gap, deviation = np.abs(means - given), np.sqrt(np.maximum(means, 1e-12))
    ratio = gap / deviation / math.sqrt(2)
    folded = deviation * math.sqrt(2 / math.pi) * np.exp(-(ratio**2)) + gap * erf(ratio)
    return float(np.where(given < 1, means - given + 2 * given * np.exp(-means), folded).sum())


def two_samples_gap(means: Floats) -> float:
    """The expected L1 gap between two independent tables of Poisson counts."""
    from scipy.special import i0e, i1e

    return float((2 * means * (i0e(2 * means) + i1e(2 * means))).sum())
