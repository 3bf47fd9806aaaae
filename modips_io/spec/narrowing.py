"""A design for one period, whose sets can hold no value of the period's column that lies outside it."""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np

from modips_engine.design import Design
from modips_engine.domain.codes import code
from modips_engine.domain.columns import EPOCH, Column
from modips_engine.domain.rules import Rule, meets
from modips_engine.errors import InputError
from modips_io.spec.periods import Period


def narrowed(design: Design, period: Period, name: str) -> dict[str, Any]:
    """The keys that change. They do not depend on other periods, so a longer calendar changes no fingerprint."""
    listed = design.columns.get(period.column)
    if listed is None:
        return {}
    if period.every:
        return {"columns": design.columns | {period.column: _dates(listed, *period.span(name))}}
    value, coded = _as_listed(listed, period.value_of(name))
    labels = {value: listed.labels[value]} if value in (listed.labels or {}) and listed.labels else None
    bounds = {"min": value, "max": value} if listed.numeric else {"levels": (value,)}
    column = Column.model_validate({"type": listed.type, "label": listed.label, "labels": labels, **bounds})
    rules = (_given(rule, period.column, listed, value, coded) for rule in design.rules)
    return {"columns": design.columns | {period.column: column}, "rules": tuple(filter(None, rules))}


def _dates(listed: Column, start: float, end: float) -> Column:
    """The spec's own bounds hold where they cut the period, and give way once the series has outgrown them."""
    step = listed.stride
    low = listed.lower + max(math.ceil((start - listed.lower) / step), 0) * step
    high = min(end, listed.upper)
    if low > high:
        low, high, step = start, end, 1
    elif high - low < step:
        high = low
    cuts = [edge for edge in (listed.bins or ())[1:-1] if isinstance(edge, date) and _day(low) < edge <= _day(high)]
    bins = (_day(low), *cuts, _day(high)) if cuts else None
    stride = step if 1 < step <= high - low else None
    return Column(type="date", min=_day(low), max=_day(high), bins=bins, step=stride, label=listed.label)


def _day(number: float) -> date:
    return EPOCH + timedelta(days=number)


def _as_listed(listed: Column, value: Any) -> tuple[Any, float]:
    """The value as the column spells it, and as a table holds it."""
    if listed.numeric and type(value) is int and listed.lower <= value <= listed.upper:
        return value, value
    for index, level in enumerate(listed.categories):
        if code(level) == code(value):
            return level, index
    raise InputError(f"{value!r} is not among the column's `levels`, or within its bounds")


def _given(rule: Rule, name: str, listed: Column, value: Any, coded: float) -> Rule | None:
    """A rule about other periods is left out, and one about this period names it alone."""
    changes = {}
    for side in ("when", "then"):
        if name in (conditions := getattr(rule, side) or {}):
            if meets(np.array([coded]), conditions[name], listed)[0]:
                changes[side] = conditions | {name: (value,)}
            elif side == "when":
                return None
    return rule.model_copy(update=changes)
