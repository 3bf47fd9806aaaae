"""Means and shares within groups, in one table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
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


def group_means(values: Floats, weights: Floats, groups: NDArray[np.intp], size: int) -> Means:
    """Ratio estimates with their linearised variance, Σw²(y − ȳ)²/(Σw)² · n/(n − 1). Equal weights give s²/n."""
    used = (weights > 0) & ~np.isnan(values)
    values, weights, groups = values[used], weights[used], groups[used]
    rows, total = np.bincount(groups, minlength=size).astype(np.float64), np.bincount(groups, weights, size)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = np.bincount(groups, weights * values, size) / total
        squares = np.bincount(groups, (weights * (values - means[groups])) ** 2, size)
    return Means(means, _variances(squares, total, rows), rows)


def group_shares(cells: NDArray[np.intp], width: int, weights: Floats, groups: NDArray[np.intp], size: int) -> Means:
    """`group_means` of each cell's indicator, for all `width` cells at once."""
    rows, sums, sums_of_squares = (
        np.bincount(groups * width + cells, each, size * width).reshape(size, width).astype(np.float64)
        for each in (weights > 0, weights, weights**2)
    )
    total = sums.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = sums / total
    elsewhere = sums_of_squares.sum(axis=1, keepdims=True) - sums_of_squares
    squares = sums_of_squares * (1 - shares) ** 2 + elsewhere * shares**2
    return Means(shares, _variances(squares, total, rows.sum(axis=1, keepdims=True)), rows)


def _variances(squares: NDArray[Any], total: NDArray[Any], rows: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rows > 1, squares / total**2 * rows / (rows - 1), np.nan)
