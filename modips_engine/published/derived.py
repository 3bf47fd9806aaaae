"""A column that is computed from the others of its row: a sum, a formula or a recode."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from modips_engine.domain.columns import MAX_DECIMALS, MAX_LEVELS, Column, Level, decimals_of
from modips_engine.domain.rules import Condition, condition_faults, meets, spans
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.published.arithmetic import number_kind, numbers, parse_arithmetic
from modips_engine.settings import Settings

Compute = Callable[[Table], NDArray[Any]]

# What every format can hold exactly. A result beyond it is missing.
_LIMITS: dict[str, tuple[Any, Any]] = {
    "integer": (1 - 2**53, 2**53 - 1),
    "continuous": (-1e100, 1e100),
    "date": (datetime.date(1582, 10, 15), datetime.date.max),
}


class Derived(Settings):
    """A column that is computed from each synthetic row, at no cost."""

    sum: tuple[str, ...] | None = Field(None, min_length=1, description="A missing part counts as 0, unless all are.")
    formula: str | None = Field(None, max_length=2000, description='Such as "kilos / (height / 100)^2".')
    of: str | None = Field(None, description="The column that `levels` recodes.")
    levels: dict[Level, Condition] | None = Field(None, max_length=MAX_LEVELS, description="Each one's old values.")
    decimals: int | None = Field(None, ge=0, le=MAX_DECIMALS, description="The result is rounded to this many.")
    label: str | None = Field(None, description="What the column means, for the codebook.")
    labels: dict[Level, str] | None = Field(None, description="What each of `levels` means, for the codebook.")

    @field_validator("levels", mode="before")
    @classmethod
    def _whole_numbers(cls, levels: Any) -> Any:
        """A spec's keys are all text."""
        if isinstance(levels, Mapping) and all(re.fullmatch("0|-?[1-9][0-9]{0,17}", str(key)) for key in levels):
            return {int(key): values for key, values in levels.items()}
        return levels

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if bool(self.sum) + bool(self.formula) + bool(self.of) != 1 or bool(self.of) != bool(self.levels):
            raise ValueError("a derived column has either `sum`, or `formula`, or `of` and `levels`")
        if stray := ("decimals" if self.decimals is not None else None) if self.of else self.labels and "labels":
            raise InputError(f"{stray}: does not apply to this kind of derived column; remove it")
        return self

    @property
    def text(self) -> str:
        """For the codebook."""
        if self.sum:
            return " + ".join(self.sum)
        return self.formula or f"{self.of}, recoded"

    def names(self, columns: Mapping[str, Column]) -> Sequence[str]:
        """Of the columns that it reads."""
        return [self.of] if self.of else self.sum or parse_arithmetic(self.formula or "", columns).names

    def given(self, columns: Mapping[str, Column]) -> tuple[Column, Compute]:
        """The column that it makes from these, and how. It raises if it cannot be made."""
        if absent := [name for name in (*(self.sum or ()), self.of) if name and name not in columns]:
            raise InputError(*(f"'{name}' is not listed under `columns`, or derived above" for name in absent))
        if self.of:
            return self._recode(self.of, columns[self.of])
        if self.sum:
            return self._sum([(name, columns[name]) for name in self.sum])
        expression = parse_arithmetic(self.formula or "", columns)
        return self._number(expression.kind, self.decimals, True, expression.values)

    def _sum(self, parts: list[tuple[str, Column]]) -> tuple[Column, Compute]:
        if wrong := [name for name, column in parts if number_kind(column) in (None, "date")]:
            raise InputError(*(f"sum: '{name}' does not hold numbers" for name in wrong))
        places = [
            each.places if each.numeric else max(map(decimals_of, map(float, each.categories))) for _, each in parts
        ]
        decimals = None if None in places else min(max(filter(None, places), default=0), MAX_DECIMALS)
        ends = ([each.lower, each.upper] if each.numeric else each.categories for _, each in parts)
        vast = sum(max(abs(float(end)) for end in each) for each in ends) > _LIMITS["integer"][1]
        nullable = vast or all(column.nullable for _, column in parts)
        return self._number(
            "continuous", decimals if self.decimals is None else self.decimals, nullable, partial(_added, parts)
        )

    def _number(self, kind: str, decimals: int | None, nullable: bool, compute: Compute) -> tuple[Column, Compute]:
        kind = "integer" if (kind, decimals) == ("continuous", 0) else kind
        keys: dict[str, Any] = dict(zip(("min", "max"), _LIMITS.get(kind, ()), strict=False))
        keys |= {"type": kind, "label": self.label, "missing": () if nullable else None}
        column = Column.model_construct(**keys, decimals=decimals if kind == "continuous" else None)
        return column, partial(_held, column, compute)

    def _recode(self, name: str, old: Column) -> tuple[Column, Compute]:
        levels = self.levels or {}
        if faults := list(dict.fromkeys(_recode_faults(name, old, levels))):
            raise InputError(*faults)
        conditions = list(levels.values())
        keys: dict[str, Any] = {"levels": list(levels), "label": self.label, "labels": self.labels}
        column = Column.model_validate({"type": "categorical", **keys})
        covered = not old.numeric and _recoded(conditions, old, _every_code(old)).max() < len(levels)
        return column.model_copy(update={"missing": None if covered else ()}), partial(_of, name, conditions, old)


def _recode_faults(name: str, old: Column, levels: Mapping[Level, Condition]) -> Iterator[str]:
    if faults := [fault for choices in levels.values() for fault in condition_faults(name, choices, old)]:
        yield from (f"levels: {fault}" for fault in faults)
        return
    values = _every_code(old)
    if old.numeric:  # two ranges that overlap share an end
        values = np.array([np.nan, *(end for choices in levels.values() for span in spans(choices) for end in span)])
    met = np.array([meets(values, choices, old) for choices in levels.values()])
    for value in met.T[met.sum(axis=0) > 1]:
        first, second, *_ = compress(levels, value)
        yield f"levels: a value of '{name}' is under both {first!r} and {second!r}; keep it in one"


def _every_code(column: Column) -> NDArray[Any]:
    return np.arange(len(column.categories) + column.nullable)


def _of(name: str, conditions: list[Condition], old: Column, table: Table) -> NDArray[Any]:
    if old.numeric:
        return _recoded(conditions, old, table[name])
    return np.asarray(_recoded(conditions, old, _every_code(old)).take(table[name], mode="clip"))


def _recoded(conditions: list[Condition], old: Column, values: NDArray[Any]) -> NDArray[Any]:
    """A value that no level lists is missing."""
    codes = np.full(len(values), len(conditions), np.min_scalar_type(len(conditions)))
    for code, choices in enumerate(conditions):
        codes[meets(values, choices, old)] = code
    return codes


def _added(parts: list[tuple[str, Column]], table: Table) -> NDArray[Any]:
    values = np.array([numbers(table[name], column) for name, column in parts])
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nan_to_num(values).sum(axis=0))


def _held(column: Column, compute: Compute, table: Table) -> NDArray[Any]:
    """The result as a `Table` holds this column."""
    values = compute(table)
    if not column.numeric:
        return np.nan_to_num(values, nan=len(column.categories)).astype(np.uint8)
    values = np.where((column.lower <= values) & (values <= column.upper), values, np.nan)
    return np.asarray((values if column.places is None else values.round(column.places)) + 0.0)
