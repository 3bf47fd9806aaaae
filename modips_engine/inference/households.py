"""Figures of a whole household, such as its size, which an analysis uses as it uses a column."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.factors import Computed, Condition, Domain, Households, meets

Starts = NDArray[np.intp]  # the first row of each household

SIZE = "size"
FUNCTIONS = ("count", "sum", "per_member", "min", "max", "first")

_EACH_COUNT = 20  # the counts up to this have a cell each, and larger ones share the last


def count(text: str, conditions: Sequence[Condition], households: Households) -> Computed:
    """The members who meet every condition. One for whom a condition is missing is not counted."""
    column = Column(type="integer", min=0, max=households.max_rows)
    axis = binned_axis(text, column, range(min(households.max_rows, _EACH_COUNT) + 1))

    def counted(table: Table, starts: Starts) -> Floats:
        return np.add.reduceat(meets(table, conditions).astype(np.float64), starts)

    return Computed(text, column, axis, [each.name for each in conditions], _for_each_member(counted))


def summary(function: str, names: Sequence[str], domain: Domain, households: Households) -> Computed:
    """Of one column, or for `sum` and `per_member`, of several added up. It is grouped in the first column's bins."""
    text, columns = f"{function}({' + '.join(names)})", [domain.columns[name] for name in names]
    column, axis, adds = columns[0], replace(domain.axes[names[0]], name=text), function in ("sum", "per_member")
    if len(names) > 1 and not adds:
        raise InputError(f"{text} takes one column.")
    if function == "first":
        return Computed(text, column, axis, names, _for_each_member(lambda table, starts: table[names[0]][starts]))
    if not all(each.numeric for each in columns) or (adds and any(each.type == "date" for each in columns)):
        raise InputError(f"{text} needs {'amounts' if adds else 'a number or a date'}. To count members, use count().")
    if adds:
        most = households.max_rows if function == "sum" else 1
        whole = function == "sum" and all(each.type == "integer" for each in columns)
        column = Column.model_construct(
            type="integer" if whole else "continuous",
            min=most * sum(min(each.lower, 0) for each in columns),
            max=most * sum(max(each.upper, 0) for each in columns),
            missing=() if all(each.nullable for each in columns) else None,
        )
        axis = binned_axis(text, column, axis.lows[1:]) if len(axis.lows) > 1 else public_axis(text, column)

    def summarized(table: Table, starts: Starts) -> Floats:
        values = np.array([table[name] for name in names])
        if not adds:
            return np.asarray((np.fmin if function == "min" else np.fmax).reduceat(values[0], starts))
        known = np.logical_or.reduceat(~np.isnan(values).all(axis=0), starts)
        sums = np.where(known, np.add.reduceat(np.nansum(values, axis=0), starts), np.nan)
        return sums if function == "sum" else sums / np.diff(starts, append=len(table))

    return Computed(text, column, axis, names, _for_each_member(summarized))


def with_computed(table: Table, names: Iterable[str]) -> Table:
    """With a column for each figure of households among `names`. The table must still have all its members."""
    computed = {str(name): name.values(table) for name in names if isinstance(name, Computed)}
    return replace(table, values={**table.values, **computed})


def first_members(table: Table) -> Table:
    """A row for each household. The rows are then independent, so they need no units."""
    return Table(table.take(_starts(table)).values)


def check_of_households(names: Collection[str], domain: Domain) -> None:
    """That each has one value for a whole household."""
    if domain.households is None:
        raise InputError("--households needs a release of whole households, and this one was made without `household`.")
    for name in names:
        if not is_of_households(name, domain):
            examples = f"sum({name}), max({name})" if domain.columns[name].numeric else f"count({name} == ...)"
            raise InputError(
                f"The members of a household can differ in {name}. With --households, ask for a figure of the whole "
                f"household, such as {examples} or first({name})."
            )


def is_of_households(name: str, domain: Domain) -> bool:
    shared = domain.households.columns if domain.households else ()
    return isinstance(name, Computed) or set(domain.parts(name)) <= set(shared)


def _for_each_member(figure: Callable[[Table, Starts], NDArray[Any]]) -> Callable[[Table], NDArray[Any]]:
    def values(table: Table) -> NDArray[Any]:
        starts = _starts(table)
        return np.repeat(figure(table, starts), np.diff(starts, append=len(table)))

    return values


def _starts(table: Table) -> Starts:
    return np.flatnonzero(table.places == 0)
