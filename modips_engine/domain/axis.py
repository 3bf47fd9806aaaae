"""The cells of one column: its levels or its bins, and then missing."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.columns import EPOCH, Column, as_number

Floats = NDArray[np.float64]

MISSING_LABEL = "(missing)"
_DEFAULT_BINS = 20
_VALUES_IN_CACHE = 2**16
_FEW_VALUES = 24  # a range with no more possible values than this gets a bin for each


@dataclass(frozen=True)
class Axis:
    """Numeric bins are held as the least and greatest value that each can take, so none is empty."""

    name: str
    labels: tuple[str, ...]
    nullable: bool
    lows: tuple[float, ...] = ()  # empty unless the column is numeric
    highs: tuple[float, ...] = ()
    per_unit: int | None = None
    parts: "Axis | None" = field(default=None, repr=False)  # the finer axis whose cells were merged into these
    groups: tuple[int, ...] = ()  # the cell in which each of those lies

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def has_ranges(self) -> bool:
        """Whether some bin holds more than one value."""
        return self.lows != self.highs

    def codes(self, values: NDArray[Any]) -> NDArray[Any]:
        """The cell of each value of a `Table` column."""
        if self.parts is not None:
            return self.merge(self.parts.codes(values))
        if not self.lows:
            return values
        codes = _edges_reached(self.lows[1:], values).astype(np.min_scalar_type(self.size), copy=False)
        if self.nullable:
            codes[np.isnan(values)] = self.size - 1
        return codes

    def merge(self, codes: NDArray[Any]) -> NDArray[Any]:
        """The cell of each cell of `parts`."""
        return np.array(self.groups, np.min_scalar_type(self.size)).take(codes)

    def merged(self, groups: Sequence[int], names: Mapping[int, str] | None = None) -> "Axis":
        """The axis whose cell `groups[i]` holds this one's cell `i`. It counts rows, but cannot give values."""
        members: list[list[str]] = [[] for _ in range(max(groups) + 1)]
        for label, group in zip(self.labels, groups, strict=True):
            members[group].append(label)
        labels = tuple((names or {}).get(group, " | ".join(cells)) for group, cells in enumerate(members))
        return Axis(self.name, labels, self.nullable, parts=self, groups=tuple(groups))

    def values_at(self, codes: NDArray[Any], positions: Floats) -> NDArray[Any]:
        """A `Table` column with each row at a position in [0, 1) within its cell."""
        if not self.lows:
            return codes.astype(np.min_scalar_type(self.size))
        lows, highs = np.append(self.lows, np.nan), np.append(self.highs, np.nan)
        codes = codes.astype(np.intp, copy=False)
        if not self.has_ranges:
            return lows.take(codes)
        if self.per_unit is None:
            lows, highs = lows.take(codes), highs.take(codes)
            return np.asarray(np.clip(lows * (1 - positions) + highs * positions, lows, highs))
        first, last = np.rint(lows * self.per_unit).take(codes), np.rint(highs * self.per_unit).take(codes)
        return np.asarray(np.minimum(first + np.floor(positions * (last - first + 1)), last) / self.per_unit)


def _edges_reached(edges: Sequence[float], values: Floats) -> NDArray[Any]:
    """On many values, comparing each with every edge is several times faster than a search, which must branch."""
    if len(edges) > 120 or len(values) < _VALUES_IN_CACHE:
        return np.searchsorted(edges, values, side="right")
    reached = np.full(len(values), len(edges), np.uint8)
    for start in range(0, len(values), _VALUES_IN_CACHE):
        some, counts = values[start : start + _VALUES_IN_CACHE], reached[start : start + _VALUES_IN_CACHE]
        for edge in edges:
            counts -= (some < edge).view(np.uint8)
    return reached


def public_axis(name: str, column: Column) -> Axis:
    """The levels, the spec's bins, or else round bins of equal width. It costs nothing."""
    if not column.numeric:
        levels = [str(level).lower() if column.type == "boolean" else str(level) for level in column.categories]
        return Axis(name, (*levels, *[MISSING_LABEL] * column.nullable), column.nullable)
    if column.bins:
        return binned_axis(name, column, [as_number(edge) for edge in column.bins[1:-1]])
    span = column.upper - column.lower
    if column.per_unit and span * column.per_unit < _FEW_VALUES:
        first = math.floor(column.lower * column.per_unit)
        return binned_axis(name, column, (first + np.arange(_FEW_VALUES + 1)) / column.per_unit)
    return binned_axis(name, column, round_steps(column.lower, column.upper, _DEFAULT_BINS))


def round_steps(low: float, high: float, most: int) -> list[float]:
    """Evenly spaced round numbers that cut the span from `low` to `high` into about `most` parts, or fewer."""
    if not high - low > 1e-290:
        return []
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    width = next(factor * decade for factor in (1, 2, 5, 10, 20) if factor * decade * most >= high - low)
    multiples = range(math.floor(low / width) + 1, math.ceil(high / width))
    return [float(f"{multiple * width:.15g}") for multiple in multiples]


def binned_axis(name: str, column: Column, cuts: Iterable[float]) -> Axis:
    """Bins that start at the lower bound and at each cut within the bounds."""
    least = value_from(column, column.lower)
    greatest = max(least, value_before(column, math.nextafter(column.upper, math.inf)))
    starts = {value_from(column, float(cut)) for cut in cuts}
    lows = [least, *sorted(start for start in starts if least < start <= greatest)]
    highs = [*(value_before(column, low) for low in lows[1:]), greatest]
    labels = [_label(column, lows, highs, index) for index in range(len(lows))]
    return Axis(
        name, (*labels, *[MISSING_LABEL] * column.nullable), column.nullable, tuple(lows), tuple(highs), column.per_unit
    )


def value_from(column: Column, number: float) -> float:
    """The least possible value that is not below `number`, bounds aside."""
    if column.per_unit is None:
        return number + 0.0
    nearest = round(number * column.per_unit)
    return (nearest + (nearest / column.per_unit < number)) / column.per_unit


def value_before(column: Column, number: float) -> float:
    """The greatest possible value below `number`, bounds aside."""
    if column.per_unit is None:
        return math.nextafter(number, -math.inf) + 0.0
    return (round(value_from(column, number) * column.per_unit) - 1) / column.per_unit


def _label(column: Column, lows: Sequence[float], highs: Sequence[float], index: int) -> str:
    low, high = lows[index], highs[index]
    if low == high:
        return _spell(column, low)
    if column.type != "continuous":
        return f"[{_spell(column, low)}, {_spell(column, high)}]"
    # A continuous bin may start just after a round value, or end just before one: show the round value.
    starts = [f"[{_spell(column, low)}", *([f"({_spell(column, highs[index - 1])}"] if index else [])]
    ends = [*([f"{_spell(column, lows[index + 1])})"] if index + 1 < len(lows) else []), f"{_spell(column, high)}]"]
    return f"{min(starts, key=len)}, {min(ends, key=len)}"


def _spell(column: Column, value: float) -> str:
    if column.type == "date":
        return (EPOCH + datetime.timedelta(days=value)).isoformat()
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


def cross_cells(codes: Sequence[NDArray[Any]], shape: Sequence[int]) -> NDArray[Any]:
    """Each row's cell in the flattened contingency table of some columns of cell codes."""
    cells = codes[0].astype(np.min_scalar_type(math.prod(shape)))  # narrow integers are several times faster
    for column, size in zip(codes[1:], shape[1:], strict=True):
        cells *= size
        np.add(cells, column, out=cells, casting="unsafe")
    return cells


def cross_count(codes: Sequence[NDArray[Any]], shape: Sequence[int]) -> NDArray[np.int64]:
    """The contingency table of some columns of cell codes."""
    return np.bincount(cross_cells(codes, shape), minlength=math.prod(shape)).reshape(shape)
