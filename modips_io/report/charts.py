"""Each column's synthetic counts beside its noisy counts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.columns import Column
from modips_engine.inference.noisy_counts import TableNoise, column_counts

REACH = 1.96  # deviations on each side of a noisy count

_MOST_BARS = 40
_WIDEST_LABEL = 20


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

    @property
    def label_width(self) -> int:
        """In widths of a digit. A longer label wraps."""
        return min(max(6, *(len(bar.label) + 1 for bar in self.bars)), _WIDEST_LABEL)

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
    return [_chart(axes[name], column, counts[name], column_counts(tables, name)) for name, column in columns.items()]


def _chart(axis: Axis, column: Column, synthetic: Floats, measured: tuple[Floats, float] | None) -> Chart:
    labels = list(axis.labels)
    for code, level in enumerate(column.categories):
        if label := (column.labels or {}).get(level):
            labels[code] = f"{labels[code]} {label}"
    shown = np.sort(np.argsort(-synthetic, kind="stable")[:_MOST_BARS])
    bars = tuple(Bar(labels[cell], synthetic[cell], measured[0][cell] if measured else None) for cell in shown)
    return Chart(axis.name, column.label, bars, axis.size - len(bars), REACH * measured[1] if measured else None)
