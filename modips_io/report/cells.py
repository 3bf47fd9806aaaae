"""The cells of a column, in a reader's words."""

import datetime

from modips_engine.domain.axis import Axis
from modips_engine.domain.columns import EPOCH, Column
from modips_io.report.wording import amount, exact

_LARGE = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_SHORT_RUN = 10_000  # whole numbers below this are given from first to last


def cell_names(axis: Axis, column: Column) -> list[str]:
    if axis.lows:
        named = [span_name(axis, column, place, place) for place in range(len(axis.lows))]
    else:
        labels = column.labels or {}
        named = [f"{exact(level)} {labels.get(level, '')}".rstrip() for level in column.categories]
    return [*named, *axis.labels[len(named) :]]


def span_name(axis: Axis, column: Column, first: int, last: int) -> str:
    """Of a run of bins. An end next to a round number is given by that number, as in "<20,000"."""
    low, high = axis.lows[first], axis.highs[last]
    if low == high:
        labels = {float(value): label for value, label in (column.labels or {}).items()}
        return f"{_value(low, column)} {labels.get(low, '')}".rstrip()
    starts, ends = [("", low)], [("", high)]
    if column.type == "continuous" or (column.type == "integer" and max(-low, high) >= _SHORT_RUN):
        starts += [(">", axis.highs[first - 1])] if first else []
        ends += [("<", axis.lows[last + 1])] if last + 1 < len(axis.lows) else []
    start, end = (min(options, key=lambda option: _digits(option[1])) for options in (starts, ends))
    lower, upper = _value(start[1], column), _value(end[1], column)
    _, space, word = upper.partition("\u00a0")
    return f"{start[0]}{lower.removesuffix(space + word)} to {end[0]}{upper}"


def _digits(value: float) -> int:
    return max(len(repr(abs(float(value))).partition("e")[0].replace(".", "").strip("0")), 1)


def _value(value: float, column: Column) -> str:
    if column.type == "date":
        return (EPOCH + datetime.timedelta(days=value)).isoformat()
    for size, word in _LARGE:
        if size <= abs(value) < 1000 * size and _digits(value) <= 4:
            return f"{amount(float(f'{value / size:.4g}'))}\u00a0{word}"
    return amount(value, column)
