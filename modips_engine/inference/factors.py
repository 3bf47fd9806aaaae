"""A column, or something simple made from one, as an analysis uses it."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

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
class Households:
    """What a release of whole households says of them."""

    unit: str  # the column that numbers them
    max_rows: int
    columns: tuple[str, ...] = ()  # those in which all members agree


class Computed(str):
    """Names a column that the sets do not hold, but that follows from some that they do."""

    column: Column
    axis: Axis
    sources: tuple[str, ...]
    values: Callable[[Table], NDArray[Any]]

    def __new__(
        cls, text: str, column: Column, axis: Axis, sources: Sequence[str], values: Callable[[Table], NDArray[Any]]
    ) -> Self:
        name = super().__new__(cls, text)
        name.column, name.sources, name.values = column, tuple(sources), values
        name.axis = replace(axis, name=name)
        return name

    def __deepcopy__(self, _: object) -> str:
        """An answer that is turned into plain data keeps the text alone."""
        return str(self)


@dataclass(frozen=True)
class Domain:
    """The columns of a release, and their cells."""

    columns: Mapping[str, Column]
    axes: Mapping[str, Axis]
    households: Households | None = None

    def column(self, name: str) -> Column:
        return name.column if isinstance(name, Computed) else self.columns[name]

    def axis(self, name: str) -> Axis:
        return name.axis if isinstance(name, Computed) else self.axes[name]

    def parts(self, name: str) -> Sequence[str]:
        """The modelled columns from which it follows."""
        if isinstance(name, Computed):
            return [part for source in name.sources for part in self.parts(source)]
        return getattr(self.columns.get(name), "parts", None) or [name]

    def is_modelled(self, name: str) -> bool:
        """Whether it is a column of the spec, and not one that was added to the sets."""
        added = any(getattr(self.columns.get(name), key, None) for key in ("parts", "made_up"))
        return not (added or isinstance(name, Computed))

    def factor(self, name: str) -> "Cells | Number":
        """A column as it stands: its number, or else its levels."""
        return Number(name, name) if self.column(name).numeric else Cells(name, self.axis(name))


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
    return Cells(factor.text, domain.axis(factor.name))


def row_weights(table: Table, weight: str | None) -> Floats:
    """A row whose weight is missing stands for nobody."""
    return np.ones(len(table)) if weight is None else np.nan_to_num(table[weight])


def meets(table: Table, conditions: Sequence[Condition]) -> NDArray[np.bool_]:
    return np.asarray(np.all([np.ones(len(table), bool), *(each.values(table) == 1 for each in conditions)], axis=0))


def rows_where(table: Table, conditions: Sequence[Condition]) -> Table:
    return table.take(meets(table, conditions)) if conditions else table
