"""The columns of a set: any household's number; each modelled one with its kinds of missing value; the derived ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import MISSING_LABEL
from modips_engine.domain.columns import Column, Level
from modips_engine.domain.table import Table, kinds_of
from modips_engine.errors import InputError
from modips_engine.published.derived import Compute, Derived


class AddedColumn(Column):
    """A column that the spec does not list under `columns`."""

    derivation: str | None = None
    parts: tuple[str, ...] = ()  # the modelled columns from which it follows
    kinds_of: str | None = None  # the column whose kinds of missing value are this one's levels
    codes: tuple[Level, ...] = ()  # the spec's token for each of them
    made_up: bool = False  # it numbers the households of a set from 1


_NUMBER = AddedColumn.model_construct(
    type="integer", min=1, max=2**53 - 1, label="Made-up household number, from 1 in each set", made_up=True
)


@dataclass(frozen=True)
class Published:
    """Among `columns`, none has more than one code for missing."""

    modelled: Mapping[str, Column]
    columns: Mapping[str, Column]
    derived: Mapping[str, Compute]
    unit: str | None = None  # the column that numbers the households, if the sets have any

    @classmethod
    def of(cls, modelled: Mapping[str, Column], derived: Mapping[str, Derived], unit: str | None = None) -> Self:
        columns: dict[str, Column] = {}
        faults, computed = [], {}
        for name, column in modelled.items():
            columns[name] = column
            if isinstance(column.missing, dict):
                columns[name] = column.model_copy(update={"missing": ()})
                columns[kinds_name(name)] = _kinds_column(name, column, column.missing)
                if kinds_name(name) in modelled:
                    faults.append(f"columns.{name}.missing: its kinds go in '{kinds_name(name)}', which is listed too")
        for name, definition in derived.items():
            try:
                if name in columns:
                    raise InputError("a column has this name already; a derived one is not listed under `columns`")
                column, computed[name] = definition.given(columns)
                used = (getattr(columns[each], "parts", [each]) for each in definition.names(columns))
                parts = tuple(dict.fromkeys(part for some in used for part in some))
                columns[name] = AddedColumn.model_construct(**dict(column), derivation=definition.text, parts=parts)
            except (InputError, ValidationError) as error:
                faults += [f"derived.{name}: {fault}" for fault in _texts(error)]
        if unit in columns:
            faults.append(
                f"privacy.unit.column: with `household`, '{unit}' holds a made-up number; remove or rename the other "
                "column of this name"
            )
        if faults:
            raise InputError(*faults)
        return cls(modelled, ({unit: _NUMBER} if unit else {}) | columns, computed, unit)

    def rows(self, table: Table) -> Table:
        """From rows of the modelled columns. Households are numbered by `units`, if the table has them."""
        values = dict(table.values)
        for name, column in self.modelled.items():
            if isinstance(column.missing, dict):
                values[name], values[kinds_name(name)] = _apart(table[name], column)
        for name, compute in self.derived.items():
            values[name] = compute(Table(values))
        if self.unit and table.units is not None:
            values[self.unit] = table.units + 1.0
        return Table({name: values[name] for name in self.columns if name in values}, table.units)

    def axis(self, modelled: Axis) -> Axis:
        """A model's cells, with one for all kinds of missing value. They count modelled rows and published ones."""
        if not isinstance(self.modelled[modelled.name].missing, dict):
            return modelled
        present = modelled.size - modelled.nullable
        if modelled.parts is None:
            return replace(modelled, labels=(*modelled.labels[:present], MISSING_LABEL), nullable=1)
        return modelled.merged([*range(present), *[present] * modelled.nullable], {present: MISSING_LABEL})

    def at_odds(self, name: str, table: Table) -> NDArray[np.bool_]:
        """The published rows in which a derived column, or one of kinds, does not follow from the others."""
        if name in self.derived:
            found, expected = table[name], self.derived[name](table)
            return np.asarray((found != expected) & ~(np.isnan(found) & np.isnan(expected)))
        column = self.columns[name]
        assert isinstance(column, AddedColumn) and column.kinds_of
        of, values = self.columns[column.kinds_of], table[column.kinds_of]
        missing = np.isnan(values) if of.numeric else values == len(of.categories)
        return np.asarray((table[name] != len(column.categories)) & ~(missing & (table[name] < len(column.categories))))

    @property
    def added(self) -> list[str]:
        return [name for name in self.columns if name not in self.modelled]


def kinds_name(name: str) -> str:
    return f"{name}_missing"


def _kinds_column(name: str, column: Column, missing: Mapping[Level, str]) -> AddedColumn:
    kinds = tuple(filter(None, column.kinds))
    codes = tuple(next(token for token, kind in missing.items() if kind == each) for each in kinds)
    label = f"Why {name} is missing"
    return AddedColumn.model_construct(
        type="categorical", levels=kinds, missing=(), label=label, parts=(name,), kinds_of=name, codes=codes
    )


def _apart(values: NDArray[Any], column: Column) -> tuple[NDArray[Any], NDArray[Any]]:
    """The values with one code for missing, and each row's kind, which is itself missing if it has no name."""
    size, named = len(column.categories), list(filter(None, column.kinds))
    missing = np.isnan(values) if column.numeric else values >= size
    level_of = np.array([named.index(kind) if kind else len(named) for kind in column.kinds], np.uint8)
    kinds = np.full(len(values), len(named), np.uint8)
    kinds[missing] = level_of[kinds_of(values[missing]) if column.numeric else values[missing] - size]
    return np.where(missing, np.nan, values) if column.numeric else np.minimum(values, size), kinds


def _texts(error: InputError | ValidationError) -> Iterator[str]:
    if isinstance(error, InputError):
        yield from error.faults
    else:
        for each in error.errors():
            yield from str(each.get("ctx", {}).get("error", each["msg"])).splitlines()
