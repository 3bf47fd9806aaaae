"""The spec's `period`: which period a row is in, and when a period is due."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from modips_engine.domain.codes import code, loose_code
from modips_engine.domain.columns import EPOCH, Column, Level, as_number
from modips_engine.errors import InputError
from modips_engine.settings import Settings
from modips_io.spec.calendar import Every, days_of, first_day, name_of

_EXAMPLE = date(2026, 3, 14)
_ALL_DATES = ("0001-01-01", "9999-12-31")
_LAST_YEAR = 9000  # well short of where the arithmetic of dates ends
_CENTURY = ("1969-01-01", "2068-12-31")  # in which POSIX puts a year of two digits
_TAKEN = re.compile(r".*\.(json|html)|[0-9]{8}-[0-9]{6}-\w+", re.IGNORECASE)  # by what else lies in a series' folder


class Period(Settings):
    """Splits the rows by one column. Each period gets a release of its own."""

    column: str = Field(min_length=1, description="It need not be listed under `columns`.")
    every: Every | None = Field(None, description="The length of a period, if the column holds dates.")
    values: tuple[Level, ...] | None = Field(None, min_length=1, max_length=10_000, description="Else the periods.")
    first: date | int | str | None = Field(None, description="A period's name, or a date. Earlier rows are left out.")
    wait_days: int = Field(0, ge=0, le=36_500, description="How long after its end a period waits for late rows.")
    revise: bool = Field(False, description="Release a period again, and pay again, when its rows change.")
    unknown: Literal["error", "drop"] = Field("error", description="What becomes of a row with no readable date.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := list(self._faults()):
            raise InputError(*faults)
        return self

    def _faults(self) -> Iterator[str]:
        if (self.every is None) == (self.values is None):
            yield "give either `every`, for a column of dates, or `values`, which lists the periods"
        elif self.every is None:
            for key in ("first", "wait_days"):
                if getattr(self, key):
                    yield f"{key}: applies only with `every`; list a value once its period is complete"
            for name in self.names:
                if not name or len(name.encode()) > 100 or _TAKEN.fullmatch(name):
                    yield f"values: {name!r} cannot name a period's folder; use up to 100 letters and digits"
            for name, count in Counter(map(spelling, self.names)).items():
                if count > 1:
                    yield f"values: more than one would be the period {name!r}; keep one"
        elif self.first is not None:
            text, day = str(self.first), first_day(str(self.first))
            if day is None or text not in (day.isoformat(), name_of(self.every, day)):
                yield f"first: must be a {self.every} such as {name_of(self.every, _EXAMPLE)}, or a date"

    @property
    def names(self) -> list[str]:
        """Those of `values`, in their order. A name is a folder's, so `2018/19` becomes `2018-19`."""
        return [re.sub(r"[^\w.-]+", "-", code(value)).lstrip(".").rstrip(".-") for value in self.values or ()]

    @property
    def start(self) -> str | None:
        """The name of the first period, if one is given."""
        day = first_day(str(self.first))
        return name_of(self.every, day) if self.every and day else None

    def reader(self, listed: Column | None, date_format: str | None) -> Column:
        """How the column is read. It has none of the spec's bounds, which would clamp a row into another period."""
        if self.values:
            own = {code(value) for value in self.values}
            labels = {key: text for key, text in ((listed and listed.labels) or {}).items() if code(key) in own}
            return Column(type="categorical", levels=self.values, labels=labels, unknown="drop")
        low, high = _CENTURY if "%y" in (date_format or "") else _ALL_DATES
        lenient = self.unknown == "drop" or (listed is not None and listed.unknown != "error")
        keys = {"missing": listed and listed.missing, "unknown": "drop" if lenient else "error"}
        return Column.model_validate({"type": "date", "min": low, "max": high, **keys})

    def name_at(self, value: float) -> str:
        """The period of a value that `reader` gave."""
        return name_of(self.every, EPOCH + timedelta(days=value)) if self.every else self.names[int(value)]

    def span(self, name: str) -> tuple[float, float]:
        """The least and the greatest value that `reader` gives in a period."""
        if self.every is None:
            return self.names.index(name), self.names.index(name)
        start, end = days_of(self.every, name)
        return as_number(start), as_number(end)

    def holds(self, name: str, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of the values that `reader` gave lie in a period."""
        low, high = self.span(name)
        return (low <= values) & (values <= high)

    def places(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Which of the values that `reader` gave lie in any period."""
        return ~np.isnan(values) if self.every else values < len(self.names)

    def earlier(self, one: str, other: str) -> bool:
        """Values that are no longer listed come before those that are."""
        if self.every:
            return one < other
        places = {name: place for place, name in enumerate(self.names)}
        return places.get(one, -1) < places.get(other, -1)

    def last_ended(self, today: date) -> str | None:
        """The latest period that ended `wait_days` ago or more."""
        if self.every is None:
            return None
        start, _ = days_of(self.every, name_of(self.every, today - timedelta(days=self.wait_days)))
        return name_of(self.every, start - timedelta(days=1))

    def due_on(self, name: str) -> date | None:
        return days_of(self.every, name)[1] + timedelta(days=self.wait_days + 1) if self.every else None

    def onward(self, earliest: str | None) -> Iterator[str]:
        """The periods in order, from `first`, or else from `earliest`. A calendar with neither has no start."""
        yield from self.names
        day = first_day(self.start or earliest or "")
        while self.every and day and day.year < _LAST_YEAR:
            yield (name := name_of(self.every, day))
            day = days_of(self.every, name)[1] + timedelta(days=1)

    def why_not_due(self, name: str, today: date) -> str | None:
        if self.every is None:
            return None if name in self.names else "is not listed under `period.values`"
        day = first_day(name)
        if day is None or name != name_of(self.every, day):
            return f"is not the name of a {self.every}, such as {name_of(self.every, _EXAMPLE)}"
        if name < (self.start or ""):
            return "lies before `period.first`"
        if name > str(self.last_ended(today)):
            return f"ended less than {self.wait_days} days ago, if at all" if self.wait_days else "has not ended"
        return None

    def value_of(self, name: str) -> Any:
        return (self.values or ())[self.names.index(name)]


def spelling(name: str) -> str:
    """Equal for two names that one cell, or one folder, could stand for."""
    return loose_code(name).casefold()
