"""Totals within groups, in one table."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.inference.means import Means

Codes = NDArray[np.intp]


def group_totals(values: Floats, weights: Floats, groups: Codes, size: int, raked_by: Sequence[Codes] = ()) -> Means:
    """Σwy in each group, over the whole table: a row that is left out has no value, and still counts in the variance.

    That variance is n/(n − 1) · Σ(z − z̄)², where z is wy within the group and 0 outside it. Raking takes away the part
    of y that its columns explain, so z is then w times the residual (Deville and Särndal, 1992).
    """
    used = (weights > 0) & ~np.isnan(values)
    terms, count = np.where(used, weights * values, 0), len(values)
    totals, squares = (np.bincount(groups, each, size).astype(np.float64) for each in (terms, terms**2))
    squares -= _explained(terms, weights, groups, size, raked_by) if raked_by else totals**2 / count
    variances = np.maximum(squares, 0) * (count / (count - 1) if count > 1 else np.nan)
    return Means(totals, variances, np.bincount(groups[used & (terms != 0)], minlength=size).astype(np.float64))


def _explained(terms: Floats, weights: Floats, groups: Codes, size: int, raked_by: Sequence[Codes]) -> Floats:
    """By how much Σw²y² falls, when y gives way to its residual from weighted least squares on the levels."""
    from scipy.sparse import csr_array, hstack

    def indicators(codes: Codes, width: int) -> csr_array:
        return csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), (len(codes), width))

    levels = hstack([indicators(codes, int(codes.max()) + 1) for codes in raked_by]).tocsr()
    outcomes, weighted = indicators(groups, size) * terms[:, None], levels * weights[:, None]
    slopes = np.linalg.pinv((levels.T @ weighted).toarray(), 1e-12, hermitian=True) @ (levels.T @ outcomes).toarray()
    crossed, squared = (weighted.T @ outcomes).toarray(), (weighted.T @ weighted).toarray()
    return np.asarray((slopes * (2 * crossed - squared @ slopes)).sum(axis=0))
