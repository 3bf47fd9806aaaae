"""Dates written as text, as days since 1970."""

import contextlib
import datetime
import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.boundary.encoding.reading import Notation, Reading, Status
from modips_engine.clerical.vocabulary import COMPACT, EXCEL_DAYS, MONTHS, THREE_PARTS, TIME, WEEKDAY
from modips_engine.domain.columns import Column, as_number


def read_dates(text: pa.Array, column: Column, notation: Notation) -> Reading:
    """Each cell on its own. `03/04/2020` has two readings: `date_format` or the bounds must settle it.

    A time of day is dropped as written, with no change of zone.
    """
    pattern = notation.date_format
    if not (pattern and re.search("%[HIXcT]", pattern)):
        text = pc.replace_substring_regex(text, TIME, "")
    distinct = text.dictionary_encode()
    found = [_days(cell, pattern, column.lower, column.upper) for cell in distinct.dictionary.to_pylist()]
    rows = np.asarray(distinct.indices)
    reading = Reading.of(np.array([days[0] if days else np.nan for days in found], float)[rows])
    reading.status[np.array([len(days) > 1 for days in found], bool)[rows]] = Status.AMBIGUOUS
    return reading


@lru_cache(maxsize=1 << 17)
def _days(cell: str, pattern: str | None, lower: float, upper: float) -> tuple[float, ...]:
    """The dates that a cell can mean: those within the bounds, if there are any."""
    dates = _by_pattern(cell, pattern) if pattern else _by_shape(cell.lower())
    days = {as_number(date) for date in dates}
    inside = {day for day in days if lower <= day <= upper}
    # Readings that are all beyond one bound are all clamped to it, so they need not be told apart.
    beyond = all(day < lower for day in days) or all(day > upper for day in days)
    return tuple(inside or sorted(days)[: 1 if beyond else None])


def _by_pattern(cell: str, pattern: str) -> list[datetime.date]:
    if pattern == EXCEL_DAYS and (serial := re.fullmatch("([0-9]{1,6})([.,][0-9]+)?", cell)):
        return [datetime.date(1899, 12, 30) + datetime.timedelta(days=int(serial[1]))]
    with contextlib.suppress(ValueError):
        date = datetime.datetime.strptime(cell, pattern).date()
        return _dates(f"{date.year % 100:02}", str(date.month), str(date.day)) if "%y" in pattern else [date]
    iso = re.fullmatch("([0-9]{4})-([0-9]{2})-([0-9]{2})([ T].*)?", cell)
    return _dates(iso[1], iso[2], iso[3]) if iso else []


def _by_shape(cell: str) -> list[datetime.date]:
    if not (parts := COMPACT.fullmatch(cell) or THREE_PARTS.fullmatch(WEEKDAY.sub("", cell))):
        return []
    first, second, third = parts.groups()
    if len(first) == 4 and first.isdigit():
        return _dates(first, second, third)
    day_first, month_first = _dates(third, second, first), _dates(third, first, second)
    # Nobody writes the month first with points between the numbers.
    if cell.count(".") >= 2 and first.isdigit():
        return day_first
    short_iso = _dates(first, second, third) if re.fullmatch("[0-9]{2}(-[0-9]{2}){2}", cell) else []
    return day_first + month_first + short_iso


def _dates(year: str, month: str, day: str) -> list[datetime.date]:
    """A year of two digits may be in either century."""
    dates = []
    for century in {2: (1900, 2000), 4: (0,)}.get(len(year), ()):
        with contextlib.suppress(ValueError):
            dates.append(datetime.date(century + int(year), MONTHS.get(month) or int(month), int(day)))
    return dates
