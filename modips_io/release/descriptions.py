"""A column as a release describes it: its meaning and its domain, and not how the source spells its values."""

import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, StrictFloat, StrictInt

from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import EPOCH, Column, Level, as_number
from modips_engine.published.columns import AddedColumn

Bound = StrictInt | StrictFloat | datetime.date


class Record(BaseModel):
    """A part of a stored document. Fields that a later version adds are passed over."""

    model_config = ConfigDict(extra="ignore", frozen=True, allow_inf_nan=False, defer_build=True)


class ValueLabel(Record):
    value: Level
    label: str


class ColumnDescription(Record):
    name: str
    type: Literal["categorical", "integer", "continuous", "boolean", "date"]
    nullable: bool
    label: str | None = None
    levels: tuple[Level, ...] | None = None
    labels: tuple[ValueLabel, ...] = ()
    min: Bound | None = None
    max: Bound | None = None
    decimals: int | None = None
    step: StrictInt | StrictFloat | None = None
    bins: tuple[Bound, ...] = ()  # the least value of each bin in which the model saw a number or date
    derivation: str | None = None  # how it is computed from its row; its bounds are then those of the sets
    parts: tuple[str, ...] = ()  # the modelled columns from which it follows
    kinds_of: str | None = None  # the column whose kinds of missing value are this one's levels
    codes: tuple[Level, ...] = ()  # the spec's token for each of those kinds
    made_up: bool = False  # it numbers the households of a set from 1

    @classmethod
    def of(cls, column: Column, axis: Axis) -> Self:
        return cls(
            name=axis.name,
            type=column.type,
            nullable=column.nullable,
            label=column.label,
            levels=column.levels,
            labels=tuple(ValueLabel(value=value, label=label) for value, label in (column.labels or {}).items()),
            min=column.min,
            max=column.max,
            decimals=column.places if column.type == "continuous" else None,
            step=column.step,
            bins=tuple(EPOCH + datetime.timedelta(low) if column.type == "date" else low for low in axis.lows),
            **_added(column),
        )

    @property
    def added(self) -> bool:
        """Whether the sets have it beyond the model's columns."""
        return bool(self.derivation or self.kinds_of or self.made_up)

    def to_column(self) -> Column:
        """It is not validated again, so that no later rule for specs can refuse a published column."""
        return (AddedColumn if self.added else Column).model_construct(
            type=self.type,
            levels=self.levels,
            min=self.min,
            max=self.max,
            decimals=self.decimals,
            step=self.step,
            missing=() if self.nullable else None,
            label=self.label,
            labels={each.value: each.label for each in self.labels} or None,
            **_added(self),
        )

    def to_axis(self) -> Axis:
        column = self.to_column()
        if not self.bins:
            return public_axis(self.name, column)
        return binned_axis(self.name, column, map(as_number, self.bins[1:]))


def _added(column: Column | ColumnDescription) -> dict[str, Any]:
    keys = ("derivation", "parts", "kinds_of", "codes", "made_up")
    return {key: value for key in keys if (value := getattr(column, key, None))}
