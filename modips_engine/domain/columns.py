"""A column's public description: its type, and its levels or bounds."""

import datetime
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr, field_validator, model_validator

from modips_engine.settings import Settings

Level = StrictBool | StrictInt | StrictFloat | StrictStr
Bound = StrictInt | StrictFloat | datetime.date

EPOCH = datetime.date(1970, 1, 1)


def as_number(bound: float | datetime.date) -> float:
    """A date counts as its days since 1970."""
    return float((bound - EPOCH).days if isinstance(bound, datetime.date) else bound)


class Column(Settings):
    """Public knowledge of one column. None of it may come from the confidential rows."""

    type: Literal["categorical", "integer", "continuous", "boolean", "date"]
    levels: tuple[Level, ...] | None = None
    min: Bound | None = None
    max: Bound | None = None
    bins: tuple[Bound, ...] | None = None
    decimals: int | None = Field(default=None, ge=0, le=9)
    missing: tuple[Level, ...] | None = None  # the file's tokens; None forbids missing values
    unknown: Literal["error", "missing", "drop"] = "error"
    label: str | None = None
    labels: dict[Level, str] | None = None  # level → value label

    @field_validator("missing", mode="before")
    @classmethod
    def _one_token_or_several(cls, tokens: object) -> object:
        return tokens if tokens is None or isinstance(tokens, list | tuple) else (tokens,)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.type == "categorical" and not self.levels:
            raise ValueError("a categorical column needs `levels`: list them from the codebook, not from the data")
        if self.numeric:
            if self.min is None or self.max is None:
                raise ValueError("`min` and `max` are required: take them from public knowledge, not from the data")
            if self.lower > self.upper:
                raise ValueError("`min` must not be above `max`")
            if self.bins and any(a > b for a, b in pairwise(map(as_number, self.bins))):
                raise ValueError("`bins` must be in increasing order")
        return self

    @property
    def numeric(self) -> bool:
        """Whether values are coded as numbers, as dates are, and not as the index of a level."""
        return self.type in ("integer", "continuous", "date")

    @property
    def nullable(self) -> bool:
        return self.missing is not None or self.unknown == "missing"

    @property
    def categories(self) -> tuple[Level, ...]:
        """The levels, in the order of their codes. Missing is coded as their number."""
        return (False, True) if self.type == "boolean" else self.levels or ()

    @property
    def lower(self) -> float:
        assert self.min is not None
        return as_number(self.min)

    @property
    def upper(self) -> float:
        assert self.max is not None
        return as_number(self.max)

    @property
    def per_unit(self) -> int | None:
        """How many possible values lie in a span of 1, or None if any number is possible."""
        if self.type != "continuous":
            return 1
        return None if self.decimals is None else int(10**self.decimals)
