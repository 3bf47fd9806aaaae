"""A column, or something simple made from one, as an analysis uses it."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import MISSING_LABEL
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError

COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}


@dataclass(frozen=True)
class Domain:
    """The columns of a release, and their cells."""

    columns: Mapping[str, Column]
    axes: Mapping[str, Axis]

    def factor(self, name: str) -> "Cells | Number":
        """A column as it stands: its number, or else its levels."""
        return Number(name, name) if self.columns[name].numeric else Cells(name, self.axes[name])


@dataclass(frozen=True)
class Cells:
    """A column's levels, or its bins."""

    text: str
    axis: Axis

    @property
    def name(self) -> str:
        return self.axis.name

    @property
    def labels(self) -> tuple[str, ...]:
        return self.axis.labels

    @property
    def event(self) -> str:
        """What a logistic regression of a column of two levels predicts."""
        return f"{self.text} == {self.labels[1]}"

    def codes(self, table: Table) -> NDArray[Any]:
        return self.axis.codes(table[self.name])

    def values(self, table: Table) -> Floats:
        """The codes, with NaN for missing."""
        codes = self.codes(table)
        return np.where(self.axis.nullable & (codes == self.axis.size - 1), np.nan, codes.astype(np.float64))


@dataclass(frozen=True)
class Number:
    """A numeric column, raised to a power. Power 0 stands for the logarithm."""

    text: str
    name: str
    power: float = 1

    def values(self, table: Table) -> Floats:
        plain = table[self.name]
        with np.errstate(all="ignore"):
            values: Floats = plain**self.power if self.power else np.log(plain)
        if (np.isfinite(values) != np.isfinite(plain)).any():
            raise InputError(f"{self.text} is not defined for some rows. Leave them out, as with '{self.name} > 0'.")
        return values


@dataclass(frozen=True)
class Condition:
    """A comparison of a column with a value. For a missing value it is neither true nor false, unless it asks that."""

    text: str
    name: str
    comparison: str = "=="
    number: float | None = None  # for a numeric column; None compares with missing
    by_code: tuple[float, ...] = ()  # for any other: the answer for each level, and then for missing

    labels = ("false", "true", MISSING_LABEL)

    def codes(self, table: Table) -> NDArray[Any]:
        return np.nan_to_num(self.values(table), nan=2).astype(np.uint8)

    def values(self, table: Table) -> Floats:
        """1 for true, 0 for false."""
        values, compare = table[self.name], COMPARISONS[self.comparison]
        if self.by_code:
            return np.asarray(np.array(self.by_code)[values])
        if self.number is None:
            return np.asarray(compare(np.isnan(values), True), np.float64)
        return np.where(np.isnan(values), np.nan, compare(values, self.number))


Factor = Cells | Number | Condition


def as_cells(factor: Factor, domain: Domain) -> Cells | Condition:
    """What to group by: a number falls into the release's bins."""
    if not isinstance(factor, Number):
        return factor
    if factor.power != 1:
        raise InputError(f"{factor.text} has no levels. Use the column itself, or a comparison.")
    return Cells(factor.text, domain.axes[factor.name])


def row_weights(table: Table, weight: str | None) -> Floats:
    """A row whose weight is missing stands for nobody."""
    return np.ones(len(table)) if weight is None else np.nan_to_num(table[weight])


def meets(table: Table, conditions: Sequence[Condition]) -> NDArray[np.bool_]:
    return np.asarray(np.all([np.ones(len(table), bool), *(each.values(table) == 1 for each in conditions)], axis=0))


def rows_where(table: Table, conditions: Sequence[Condition]) -> Table:
    return table.take(meets(table, conditions)) if conditions else table
