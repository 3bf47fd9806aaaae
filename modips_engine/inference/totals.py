"""Totals within groups, in one table."""

from collections.abc import Sequence

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.inference.clusters import Codes, Units, by_cluster
from modips_engine.inference.means import Means


def group_totals(
    values: Floats, weights: Floats, groups: Codes, size: int, raked_by: Sequence[Codes] = (), units: Units = None
) -> Means:
    """Σwy in each group, over the whole table: a row that is left out has no value, and still counts in the variance.

    That variance is n/(n − 1) · Σ(z − z̄)², where z is wy within the group and 0 outside it. Raking takes away the part
    of y that its columns explain, so z is then w times the residual (Deville and Särndal, 1992). With `units`, z is
    added up within each household, and n counts households.
    """
    used = (weights > 0) & ~np.isnan(values)
    terms, (clusters, homes) = np.where(used, weights * values, 0), by_cluster(units, groups, size)
    households, each_once = by_cluster(units, np.zeros_like(groups), 1)
    count, totals = len(each_once), np.bincount(groups, terms, size).astype(np.float64)
    squares = np.bincount(homes, np.bincount(clusters, terms) ** 2, size).astype(np.float64)
    squares -= _explained(terms, weights, groups, size, raked_by, households) if raked_by else totals**2 / count
    variances = np.maximum(squares, 0) * (count / (count - 1) if count > 1 else np.nan)
    return Means(totals, variances, np.bincount(groups[used & (terms != 0)], minlength=size).astype(np.float64))


def _explained(
    terms: Floats, weights: Floats, groups: Codes, size: int, raked_by: Sequence[Codes], households: Codes
) -> Floats:
    """By how much Σz² falls, when y gives way to its residual from weighted least squares on the levels."""
    from scipy.sparse import csr_array, hstack

    def indicators(codes: Codes, width: int) -> csr_array:
        return csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), (len(codes), width))

    levels = hstack([indicators(codes, int(codes.max()) + 1) for codes in raked_by]).tocsr()
    outcomes, weighted = indicators(groups, size) * terms[:, None], levels * weights[:, None]
    slopes = np.linalg.pinv((levels.T @ weighted).toarray(), 1e-12, hermitian=True) @ (levels.T @ outcomes).toarray()
    members = indicators(households, int(households.max()) + 1).T
    outcomes, weighted = members @ outcomes, members @ weighted
    crossed, squared = (weighted.T @ outcomes).toarray(), (weighted.T @ weighted).toarray()
    return np.asarray((slopes * (2 * crossed - squared @ slopes)).sum(axis=0))
