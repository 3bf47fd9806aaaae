"""Making noisy counts valid, which is post-processing and so costs nothing."""

import numpy as np

from modips_engine.domain.axis import Floats


def project(counts: Floats, total: float) -> Floats:
    """The nearest vector, in L2, that has no negative entry and adds up to a positive `total`."""
    counts = counts - counts.max()  # keeps `total` from being rounded away beside vast noise
    descending = np.sort(counts)[::-1]
    shifts = (np.cumsum(descending) - total) / np.arange(1, len(counts) + 1)
    return np.asarray(np.maximum(counts - shifts[np.flatnonzero(descending >= shifts)[-1]], 0))
