"""Means and shares within groups, in one table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.inference.clusters import Codes, Units, by_cluster
from modips_engine.inference.factors import Cells, Condition

Grouping = Sequence[Cells | Condition]


@dataclass(frozen=True)
class Means:
    """Each has a row for each group. An empty group's estimate is NaN, and so is the variance of a single row's."""

    estimates: Floats
    variances: Floats
    rows: Floats  # how many rows lie behind each estimate, unweighted


def size_of(grouping: Grouping) -> int:
    return math.prod(len(factor.labels) for factor in grouping)


def group_codes(table: Table, grouping: Grouping) -> NDArray[np.intp]:
    if not grouping:
        return np.zeros(len(table), np.intp)
    return np.ravel_multi_index([each.codes(table) for each in grouping], [len(each.labels) for each in grouping])


def group_means(values: Floats, weights: Floats, groups: Codes, size: int, units: Units = None) -> Means:
    """Ratio estimates with their linearised variance, Σz²/(Σw)² · n/(n − 1), where z is w(y − ȳ).

    Equal weights give s²/n. With `units`, z is added up within each household, and n counts households.
    """
    used = (weights > 0) & ~np.isnan(values)
    values, weights, groups = values[used], weights[used], groups[used]
    clusters, homes = by_cluster(None if units is None else units[used], groups, size)
    rows, total = np.bincount(groups, minlength=size).astype(np.float64), np.bincount(groups, weights, size)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.bincount(groups, weights * values, size) / total
        squares = np.bincount(homes, np.bincount(clusters, weights * (values - means[groups])) ** 2, size)
    return Means(means, _variances(squares, total, np.bincount(homes, minlength=size)), rows)


def group_shares(cells: Codes, width: int, weights: Floats, groups: Codes, size: int, units: Units = None) -> Means:
    """`group_means` of each cell's indicator, for all `width` cells at once."""
    used = weights > 0
    cells, weights, groups = (groups * width + cells)[used], weights[used], groups[used]
    units = None if units is None else units[used]
    (clusters, homes), (pieces, places) = by_cluster(units, groups, size), by_cluster(units, cells, size * width)
    of_cluster, of_piece = np.bincount(clusters, weights), np.bincount(pieces, weights)

    def by_cell(codes: Codes, each: NDArray[Any] | None) -> Floats:
        return np.bincount(codes, each, size * width).reshape(size, width).astype(np.float64)

    sums = by_cell(cells, weights)
    total = sums.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = sums / total
    # A household's z is its weight in the cell, less the share times its weight in the group.
    squares = by_cell(places, of_piece**2) - 2 * shares * by_cell(cells, weights * of_cluster[clusters])
    squares += shares**2 * np.bincount(homes, of_cluster**2, size)[:, None]
    variances = _variances(np.maximum(squares, 0), total, np.bincount(homes, minlength=size)[:, None])
    return Means(shares, variances, by_cell(cells, None))


def _variances(squares: NDArray[Any], total: NDArray[Any], count: NDArray[Any]) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(count > 1, squares / total**2 * count / (count - 1), np.nan)
