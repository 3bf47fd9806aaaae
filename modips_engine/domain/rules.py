"""Rules that every synthetic row must obey."""

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from modips_engine.domain.columns import Bound, Column, Level, as_number
from modips_engine.domain.table import Table
from modips_engine.settings import Settings


class Range(Settings):
    """Both ends are inclusive. A missing value is in no range."""

    min: Bound | None = None
    max: Bound | None = None


Choice = Range | Level | datetime.date | None
Condition = Annotated[tuple[Choice, ...], BeforeValidator(lambda one: one if isinstance(one, list | tuple) else (one,))]


class Difference(Settings):
    """Both ends are inclusive. Dates differ by days."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.min is self.max is None or self.ends[0] > self.ends[1]:
            raise ValueError("give a `min`, a `max`, or both, with `min` not above `max`")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max


class Rule(Settings):
    """A row that meets all of `when` meets all of `then`; or one column is `less` than another, or `at_most` it.

    In a household, `from_first` bounds the value of each later member who meets `when`, less the first member's.
    """

    when: dict[str, Condition] | None = None
    then: dict[str, Condition] | None = None
    less: tuple[str, str] | None = None
    at_most: tuple[str, str] | None = None
    from_first: dict[str, Difference] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = sum(map(bool, (self.then, self.less, self.at_most, self.from_first)))
        if kinds != 1 or (bool(self.when) != bool(self.then) and not self.from_first):
            raise ValueError("a rule has either `when` and `then`, or `less`, or `at_most`, or `from_first`")
        return self

    @property
    def order(self) -> tuple[str, str] | None:
        """The smaller column and the larger."""
        return self.less or self.at_most

    @property
    def conditions(self) -> list[tuple[str, tuple[Choice, ...]]]:
        return [*(self.when or {}).items(), *(self.then or {}).items()]

    @property
    def names(self) -> tuple[str, ...]:
        return self.order or tuple(dict.fromkeys([*(name for name, _ in self.conditions), *(self.from_first or ())]))

    def faults(self, columns: Mapping[str, Column]) -> list[str]:
        if absent := [name for name in self.names if name not in columns]:
            return [f"'{name}' is not listed under `columns`" for name in absent]
        if self.order:
            small, large = (columns[name] for name in self.order)
            comparable = small.numeric and large.numeric and (small.type == "date") == (large.type == "date")
            if self.order[0] == self.order[1] or not comparable:
                return [
                    f"`{'less' if self.less else 'at_most'}` needs two different columns, both numbers or both dates"
                ]
        if unordered := [name for name in self.from_first or () if not columns[name].numeric]:
            return [f"`from_first` compares numbers or dates, and '{name}' is neither" for name in unordered]
        return [fault for name, choices in self.conditions for fault in condition_faults(name, choices, columns[name])]

    def broken(self, table: Table, columns: Mapping[str, Column]) -> NDArray[np.bool_]:
        """Which rows break the rule. For `from_first`, a household's members stand together and in order."""
        if self.order:
            small, large = (table[name] for name in self.order)
            return np.asarray(small >= large if self.less else small > large)
        if not self.from_first:
            return meet_all(table, self.when, columns) & ~meet_all(table, self.then, columns)
        places, outside = table.places, np.zeros(len(table), bool)
        for name, allowed in self.from_first.items():
            differences = np.round(table[name] - table[name][np.arange(len(table)) - places], 9)  # 0.3 - 0.1 is 0.2
            outside |= (differences < allowed.ends[0]) | (differences > allowed.ends[1])
        return np.asarray(outside & (places > 0) & meet_all(table, self.when, columns))


def meet_all(
    table: Table, conditions: Mapping[str, tuple[Choice, ...]] | None, columns: Mapping[str, Column]
) -> NDArray[np.bool_]:
    met = [meets(table[name], choices, columns[name]) for name, choices in (conditions or {}).items()]
    return np.asarray(np.logical_and.reduce(met)) if met else np.ones(len(table), bool)


def condition_faults(name: str, choices: tuple[Choice, ...], column: Column) -> list[str]:
    found = [_fault(choice, column) for choice in choices] or ["is given no value"]
    return [f"'{name}' {fault}" for fault in found if fault]


def meets(values: NDArray[Any], choices: tuple[Choice, ...], column: Column) -> NDArray[np.bool_]:
    """Which values of a `Table` column are among the choices."""
    if not column.numeric:
        return np.isin(values, [code for choice in choices for code in _codes(choice, column)])
    met = np.isnan(values) & (None in choices)
    for low, high in spans(choices):
        met |= (low <= values) & (values <= high)
    return np.asarray(met)


def spans(choices: tuple[Choice, ...]) -> list[tuple[float, float]]:
    """The closed intervals that a numeric column's choices stand for."""
    ends = [(c.min, c.max) if isinstance(c, Range) else (c, c) for c in choices if c is not None]
    return [(-math.inf if a is None else _number(a), math.inf if b is None else _number(b)) for a, b in ends]


def _number(value: float | str | datetime.date) -> float:
    return as_number(datetime.date.fromisoformat(value) if isinstance(value, str) else value)


def _codes(choice: Choice, column: Column) -> list[int]:
    levels = column.categories
    if choice is None:
        return [len(levels) + kind for kind in range(len(column.kinds))]
    if isinstance(choice, Range):
        [(low, high)] = spans((choice,))
        return [code for code, level in enumerate(levels) if not isinstance(level, str) and low <= level <= high]
    spelled = str(choice).capitalize() if column.type == "boolean" else str(choice)
    return [code for code, level in enumerate(levels) if level == choice or str(level) == spelled]


def _fault(choice: Choice, column: Column) -> str | None:
    if choice is None:
        return None if column.nullable else "cannot be null: give the column a `missing` token"
    if isinstance(choice, Range) and choice.min is None and choice.max is None:
        return "has a range with neither `min` nor `max`"
    if not column.numeric:
        shown = "in that range" if isinstance(choice, Range) else repr(choice)
        return None if _codes(choice, column) else f"has no level {shown}"
    ends = [end for end in (choice.min, choice.max) if end is not None] if isinstance(choice, Range) else [choice]
    kind, example = ("date", "2020-12-31") if column.type == "date" else ("number", "15")
    wrong_kind = f"must be compared with a {kind}, or with a range such as {{max: {example}}}"
    if any(isinstance(end, str | datetime.date) != (column.type == "date") for end in ends):
        return wrong_kind
    try:
        [(low, high)] = spans((choice,))
    except ValueError:
        return wrong_kind
    return None if low <= high else "has a range whose `min` is above its `max`"
