"""Each column's synthetic counts beside its noisy counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.columns import Column
from modips_engine.inference.noisy_counts import TableNoise, column_counts
from modips_engine.published.columns import AddedColumn
from modips_io.report.cells import cell_names

REACH = 1.96  # deviations on each side of a noisy count

_MOST_BARS = 40


@dataclass(frozen=True)
class Bar:
    label: str
    synthetic: float  # the mean count in a set
    noisy: float | None


@dataclass(frozen=True)
class Chart:
    name: str
    label: str | None
    bars: tuple[Bar, ...]
    left_out: int
    error: float | None  # half the length of an error bar
    derived: bool

    def position(self, count: float) -> str:
        """Where a count lies along the chart, as an SVG length."""
        longest = max(max(bar.synthetic, (bar.noisy or 0) + (self.error or 0)) for bar in self.bars)
        return f"{np.clip(100 * count / max(longest, 1), 0, 100):.1f}%"


def column_charts(
    columns: Mapping[str, Column],
    axes: Mapping[str, Axis],
    tables: Mapping[TableNoise, Floats],
    counts: Mapping[str, Floats],
) -> list[Chart]:
    """Kinds of missing value are shown in the chart of their own column, and households in their own section."""
    return [
        _chart(axes[name], column, counts[name], column_counts(tables, name))
        for name, column in columns.items()
        if not (isinstance(column, AddedColumn) and not column.derivation)
    ]


def _chart(axis: Axis, column: Column, synthetic: Floats, measured: tuple[Floats, float] | None) -> Chart:
    labels = cell_names(axis, column)
    shown = np.sort(np.argsort(-synthetic, kind="stable")[:_MOST_BARS])
    bars = tuple(Bar(labels[cell], synthetic[cell], measured[0][cell] if measured else None) for cell in shown)
    error = REACH * measured[1] if measured else None
    return Chart(axis.name, column.label, bars, axis.size - len(bars), error, isinstance(column, AddedColumn))
