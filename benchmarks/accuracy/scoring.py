"""The benchmarks' measures of error."""

from collections.abc import Iterable, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from modips_engine.domain.axis import Axis, cross_count
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table

_FEW_VALUES = 12
_STRONG = 0.3  # of a rank correlation


def scored_axes(source: Table, columns: Mapping[str, Column]) -> list[Axis]:
    """Levels, declared bins and short ranges as they are. Any other number is cut after the source's octiles."""
    axes = []
    for name, column in columns.items():
        axis = public_axis(name, column)
        if column.numeric and not column.bins and (axis.has_ranges or len(axis.lows) > _FEW_VALUES):
            axis = binned_axis(name, column, np.nextafter(np.nanquantile(source[name], np.arange(1, 8) / 8), np.inf))
        axes.append(axis)
    return axes


def number_errors(source: Table, sets: Table, columns: Mapping[str, Column]) -> dict[str, float]:
    """The mean error of the strong rank correlations, and that of the means in the source's standard deviations."""
    real, made = (pd.DataFrame({n: table[n] for n, c in columns.items() if c.numeric}) for table in (source, sets))
    wanted, found = (frame.rank().corr().to_numpy() for frame in (real, made))
    strong = np.triu(np.abs(wanted) >= _STRONG, 1)
    rank = np.abs(found - wanted)[strong].mean() if strong.any() else np.nan
    return {"rank": float(rank), "mean": float(((made.mean() - real.mean()).abs() / real.std()).mean())}


def distance(
    real: np.ndarray, synthetic: np.ndarray, sizes: list[int], tables: Iterable[tuple[int, ...]] | None = None
) -> float:
    """The mean total variation distance over some tables, by default all three-way ones. Arrays are columns × rows."""

    def shares(codes: np.ndarray, columns: tuple[int, ...]) -> np.ndarray:
        return cross_count([codes[column] for column in columns], [sizes[c] for c in columns]) / codes.shape[1]

    tables = tables or combinations(range(len(sizes)), min(3, len(sizes)))
    return float(np.mean([np.abs(shares(real, table) - shares(synthetic, table)).sum() / 2 for table in tables]))
