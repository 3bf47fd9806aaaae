"""Years, quarters, months, ISO weeks and days. Each day is in one of each, and their names sort in order of time."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date, timedelta
from typing import Literal

Every = Literal["year", "quarter", "month", "week", "day"]

ANY_NAME = re.compile(r"([0-9]{4})(?:-(?:Q([0-9])|W([0-9]{2})|([0-9]{2})(?:-([0-9]{2}))?))?")
_MONTHS = {"year": 12, "quarter": 3, "month": 1}


def name_of(every: Every, day: date) -> str:
    year, week, _ = day.isocalendar()
    return {
        "year": f"{day.year:04}",
        "quarter": f"{day.year:04}-Q{(day.month + 2) // 3}",
        "month": f"{day.year:04}-{day.month:02}",
        "week": f"{year:04}-W{week:02}",
        "day": day.isoformat(),
    }[every]


def first_day(name: str) -> date | None:
    """Of a period of any length. None if the name is none."""
    if parts := ANY_NAME.fullmatch(name):
        year, quarter, week, month, day = parts.groups()
        with suppress(ValueError):
            if week:
                return date.fromisocalendar(int(year), int(week), 1)
            return date(int(year), 3 * int(quarter) - 2 if quarter else int(month or 1), int(day or 1))
    return None


def days_of(every: Every, name: str) -> tuple[date, date]:
    """A period's first day and its last."""
    start = first_day(name)
    assert start is not None
    if every not in _MONTHS:
        return start, start + min(timedelta(days=6 if every == "week" else 0), date.max - start)
    month = start.month + _MONTHS[every] - 1
    return start, date(start.year, month, monthrange(start.year, month)[1])
