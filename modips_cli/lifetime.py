"""How long a population's budget lasts under a spec's schedule."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, datetime
from itertools import islice
from zoneinfo import ZoneInfo

from cronsim import CronSim

from modips_io.ledger import Preview
from modips_io.ledger.outlook import MOST, outlook
from modips_io.spec import Spec

_MOST_TICKS = 20_000  # that are walked through to find a date


@dataclass(frozen=True)
class Lifetime:
    releases_left: int | None  # None if there is no end
    revisions_left: int | None = None  # of a series with no end
    first_refused_period: str | None = None
    first_refused_on: date | None = None

    def to_json(self) -> dict[str, object]:
        return asdict(self) | {"first_refused_on": self.first_refused_on and self.first_refused_on.isoformat()}

    def in_words(self, spec: Spec) -> str:
        if self.releases_left is None:
            room = _counted(self.revisions_left or 0, "revision")
            return f"for any number of new periods, with room for {room} of the periods that count"
        text = "for " + _counted(self.releases_left, "more period" if spec.period else "more release")
        if self.first_refused_period:
            due = f", due on {self.first_refused_on}," if self.first_refused_on else ""
            return f"{text}; {self.first_refused_period}{due} would be the first to be refused"
        if self.first_refused_on:
            paying = "" if spec.schedule.always else "if the data change before every tick, "
            sooner = ", or an earlier one if deliveries come between ticks" if spec.schedule.on_new_data else ""
            return f"{text}; {paying}the run of {self.first_refused_on} would be the first to be refused{sooner}"
        return text + ", one for each delivery of new data" * (spec.schedule.on_new_data and not spec.period)


def lifetime(spec: Spec, preview: Preview, paid: Collection[str]) -> Lifetime:
    """`paid` are the periods that have a release."""
    if preview.refusal:
        return Lifetime(0)
    found = outlook(preview.before, preview.cost)
    if found.releases is None or found.releases >= _MOST_TICKS:
        return Lifetime(found.releases, found.revisions)
    if spec.period is None:
        return Lifetime(found.releases, first_refused_on=next(islice(_ticks(spec), found.releases, None), None))
    coming = (name for name in spec.period.onward(min(paid, default=None)) if name not in paid)
    refused = next(islice(coming, found.releases, None), None)
    return Lifetime(found.releases, None, refused, spec.period.due_on(refused) if refused else None)


def _ticks(spec: Spec) -> Iterator[date]:
    now = datetime.now(ZoneInfo(spec.schedule.timezone))
    with suppress(OverflowError, ValueError):  # the calendar ends in 9999
        yield from (tick.date() for tick in (CronSim(spec.schedule.cron, now) if spec.schedule.cron else ()))


def _counted(count: int, noun: str) -> str:
    return f"{'over ' * (count == MOST)}{count:,} {noun}{'s' * (count != 1)}"
