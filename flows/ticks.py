"""A spec's cron, as a Prefect schedule that ticks at the same moments.

A spec is checked by cronsim, which follows Debian's cron. Prefect's own parser differs on steps, on how the two day
fields combine, and on `L` and `W`. So Prefect is given the values that cronsim read, and never the text.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any

from cronsim import CronSim
from prefect.schedules import Cron, RRule, Schedule

_WEEKDAYS = ("SU", "MO", "TU", "WE", "TH", "FR", "SA", "SU")  # by cron's numbers


def ticks(cron: str, timezone: str, parameters: dict[str, Any]) -> Schedule:
    read = CronSim(cron, datetime.now())
    plain_days = {day for day in read.days if day > 0}
    plain_weekdays = {day % 7 for day in read.weekdays if isinstance(day, int)}
    is_plain = plain_days == read.days and all(isinstance(day, int) for day in read.weekdays)
    if is_plain and read.day_and and (len(plain_days) == 31 or len(plain_weekdays) == 7):
        fields = [(read.minutes, 60), (read.hours, 24), (plain_days, 31), (read.months, 12), (plain_weekdays, 7)]
        text = " ".join("*" if len(values) == every else _listed(values) for values, every in fields)
        return Cron(text, timezone=timezone, parameters=parameters)

    times = f"BYMONTH={_listed(read.months)};BYHOUR={_listed(read.hours)};BYMINUTE={_listed(read.minutes)}"
    rules = [
        f"RRULE:FREQ=MONTHLY;{times};BYMONTHDAY={_listed(days)};BYDAY={_listed(weekdays)}"
        for days, weekdays in _days(read)
    ]
    start = datetime.now() - timedelta(days=2)  # past, in any time zone
    return RRule("\n".join([f"DTSTART:{start:%Y%m%d}T000000", *rules]), timezone=timezone, parameters=parameters)


def _days(read: CronSim) -> list[tuple[set[int], set[str]]]:
    """The days that come due, as a union of pairs: one of these days of the month, on one of these weekdays."""
    of_month = [({-1 if day == CronSim.LAST else day for day in read.days - {CronSim.LAST_WEEKDAY}}, set(_WEEKDAYS))]
    if CronSim.LAST_WEEKDAY in read.days:
        of_month += [({-1}, set(_WEEKDAYS[1:6])), ({-2, -3}, {"FR"})]
    places = [(day, None) if isinstance(day, int) else day for day in read.weekdays]
    named = {f"{-1 if nth == CronSim.LAST else nth or ''}{_WEEKDAYS[day]}" for day, nth in places}
    every = named & set(_WEEKDAYS)
    of_week = [every, named - every]  # one rule cannot mix every Monday with the second Friday
    if read.day_and:
        due = [(days, {day for day in kind if day[-2:] in on}) for days, on in of_month for kind in of_week]
    else:
        due = of_month + [(set(range(1, 32)), kind) for kind in of_week]
    return [(days, weekdays) for days, weekdays in due if days and weekdays]


def _listed(values: Iterable[Any]) -> str:
    return ",".join(map(str, sorted(values)))
