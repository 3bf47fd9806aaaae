"""A column's cells, from its public description and from given cuts."""

import datetime
import math
from collections.abc import Iterable, Sequence

import numpy as np

from modips_engine.domain.axis import Axis
from modips_engine.domain.columns import EPOCH, Column, as_number

MISSING_LABEL = "(missing)"
_DEFAULT_BINS = 20
_FEW_VALUES = 24  # a range with no more possible values than this gets a bin for each


def public_axis(name: str, column: Column) -> Axis:
    """The levels, the spec's bins, or else round bins of equal width. It costs nothing."""
    if not column.numeric:
        levels = [str(level).lower() if column.type == "boolean" else str(level) for level in column.categories]
        return Axis(name, (*levels, *_missing_labels(column)), len(column.kinds))
    if column.bins:
        return binned_axis(name, column, [as_number(edge) for edge in column.bins[1:-1]])
    span = column.upper - column.lower
    if column.per_unit and span * column.per_unit / column.stride < _FEW_VALUES:
        first = math.floor(column.lower * column.per_unit)
        return binned_axis(name, column, (first + column.stride * np.arange(_FEW_VALUES + 1)) / column.per_unit)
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
    labels += _missing_labels(column)
    return Axis(
        name, tuple(labels), len(column.kinds), tuple(lows), tuple(highs), column.per_unit, stride=column.stride
    )


def value_from(column: Column, number: float) -> float:
    """The least possible value that is not below `number`, bounds aside."""
    if column.per_unit is None:
        return number + 0.0
    nearest = round(number * column.per_unit)
    least = nearest + (nearest / column.per_unit < number)
    return (least + (round(column.lower * column.per_unit) - least) % column.stride) / column.per_unit


def value_before(column: Column, number: float) -> float:
    """The greatest possible value below `number`, bounds aside."""
    if column.per_unit is None:
        return math.nextafter(number, -math.inf) + 0.0
    return (round(value_from(column, number) * column.per_unit) - column.stride) / column.per_unit


def _missing_labels(column: Column) -> list[str]:
    return [f"(missing: {kind})" if kind else MISSING_LABEL for kind in column.kinds]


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
