"""Adding up rows by household, since households are what was sampled."""

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats

Codes = NDArray[np.intp]
Units = NDArray[np.int64] | None  # each row's household; None if the rows are independent


def by_cluster(units: Units, groups: Codes, size: int) -> tuple[Codes, Codes]:
    """A cluster is a household's rows within one group. This gives each row's cluster, and each cluster's group."""
    if units is None:
        return np.arange(len(groups)), groups
    found, clusters = np.unique(units * size + groups, return_inverse=True)
    return clusters, (found % size).astype(np.intp)


def cluster_sums(units: Units, rows: Floats) -> Floats:
    """The rows of a matrix, added up by household."""
    if units is None:
        return rows
    clusters, _ = by_cluster(units, np.zeros(len(rows), np.intp), 1)
    return np.column_stack([np.bincount(clusters, column) for column in rows.T])
