"""Every key of a spec: the engine's design, and what surrounds it."""

import datetime
import re
import zoneinfo
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationError, field_validator, model_validator

from modips_engine.design import Design
from modips_engine.errors import InputError
from modips_engine.reference import reference_faults
from modips_engine.settings import Settings
from modips_io.release.about import About
from modips_io.release.formats.limits import OutputFormat, format_faults
from modips_io.spec.expectations import OwnExpectation
from modips_io.spec.narrowing import narrowed
from modips_io.spec.periods import Period
from modips_io.spec.source import SourceSettings

MAX_COLUMNS = 2000

Figure = Literal["one_way_distance", "two_way_distance", "three_way_distance"]


class Budget(Settings):
    """The lifetime cap on all releases about the same people."""

    population: str = Field(min_length=1, max_length=200, description="Who they are. By default, the spec's name.")
    epsilon: Decimal = Field(gt=0, le=10**12)
    delta: Decimal = Field(Decimal(0), ge=0, lt=1)
    max_periods: int | None = Field(
        None, ge=1, le=10**6, description="The most periods in which one person's or unit's rows can ever stand."
    )

    @field_validator("population")
    @classmethod
    def _plain_text(cls, name: str) -> str:
        if not (name.isprintable() and name == name.strip()):
            raise ValueError("must be one line of text, with no space at either end")
        return name


class Publish(Settings):
    """Where a release goes, and in which formats."""

    to: str | None = Field(None, min_length=1, description="A folder or an s3:// URL.")
    formats: tuple[OutputFormat, ...] = ("parquet",)
    hold: bool = Field(False, description="Keep a validated release back until `modips approve`.")

    @field_validator("to")
    @classmethod
    def _folder_or_bucket(cls, to: str | None) -> str | None:
        if to and "://" in to and not re.match("s3://[^/]", to):
            raise ValueError("must be a plain path or a URL like s3://bucket/prefix")
        return to

    @field_validator("formats")
    @classmethod
    def _parquet_first(cls, formats: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(("parquet", *formats)))


class Schedule(Settings):
    """When `modips serve` makes a release."""

    cron: str | None = Field(None, description="Five fields: minute, hour, day, month, weekday.")
    timezone: str = "UTC"
    on_new_data: bool = False
    always: bool = Field(False, description="Pay for a release at every tick, even if the data are unchanged.")

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str | None) -> str | None:
        from cronsim import CronSim, CronSimError

        try:
            if cron is None or (len(cron.split()) == 5 and next(CronSim(cron, datetime.datetime.now()), None)):
                return cron
        except CronSimError:
            pass
        raise ValueError('must be a cron expression of five fields that comes due, such as "0 6 1 * *"')

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in zoneinfo.available_timezones():
            raise ValueError("must be an IANA time zone, such as Europe/Paris or UTC")
        return name

    @model_validator(mode="after")
    def _ticks(self) -> Self:
        if self.always and self.cron is None:
            raise InputError("always: pays at every tick, so it needs `cron`")
        return self


class Spec(Design):
    """A release spec of modips. It holds public knowledge only."""

    name: str = Field(description="The folder that the releases get in the store.")
    source: SourceSettings
    budget: Budget
    accept: dict[Figure, Annotated[float, Field(ge=0, le=1)]] = Field({}, description="The most that may be published.")
    expectations: tuple[OwnExpectation, ...] = Field((), description="What each set must meet. They are published.")
    publish: Publish = Field(default_factory=Publish)
    schedule: Schedule = Field(default_factory=Schedule)
    about: About | None = None
    period: Period | None = None
    reference: Literal["previous"] | SourceSettings | None = Field(
        None, description="What the model starts from: the previous release, or a table that is already public."
    )

    @property
    def design(self) -> Design:
        return Design.model_construct(**{key: getattr(self, key) for key in Design.model_fields})

    @property
    def today(self) -> datetime.date:
        return datetime.datetime.now(zoneinfo.ZoneInfo(self.schedule.timezone)).date()

    @property
    def as_read(self) -> Self:
        """The spec by which the source is read, before the rows are split into periods."""
        if self.period is None:
            return self
        name = self.period.column
        reader = self.period.reader(self.columns.get(name), self.source.date_format_of(name))
        return self.model_copy(update={"columns": self.columns | {name: reader}})

    def of_period(self, name: str | None) -> Self:
        """The spec by which one period is released."""
        return self.model_copy(update=narrowed(self.design, self.period, name)) if self.period and name else self

    @property
    def typical_period(self) -> str | None:
        """One that stands for all, where no row is read."""
        if self.period is None or self.period.values:
            return self.period.names[-1] if self.period else None
        return self.period.start or self.period.last_ended(self.today)

    @field_validator("reference", mode="before")
    @classmethod
    def _previous_or_a_table(cls, given: Any) -> Any:
        if given in (None, "previous") or isinstance(given, SourceSettings):
            return given
        if not isinstance(given, dict) or "path" not in given:
            raise ValueError("must be `previous`, or a public table such as {path: census-2021-public.csv}")
        return SourceSettings.model_validate(given)

    @field_validator("name")
    @classmethod
    def _safe_as_a_key(cls, name: str) -> str:
        if not re.fullmatch(r"\w([\w.-]*\w)?", name) or len(name.encode()) > 100:
            raise ValueError("names a folder: use at most 100 letters, digits and underscores, with . or - between")
        return name

    @field_validator("columns", mode="before")
    @classmethod
    def _not_too_many(cls, columns: Any) -> Any:
        if isinstance(columns, dict) and len(columns) > MAX_COLUMNS:
            raise ValueError(f"at most {MAX_COLUMNS:,} columns can be listed")
        return columns

    @model_validator(mode="before")
    @classmethod
    def _default_budget(cls, given: Any) -> Any:
        """With no cap stated, the cap is this one release: spending more has to be decided by someone."""
        if not isinstance(given, dict):
            return given
        budget, privacy = given.get("budget"), given.get("privacy")
        if budget is None and isinstance(privacy, dict):
            budget = {key: privacy[key] for key in ("epsilon", "delta") if key in privacy}
        return {**given, "budget": {"population": given.get("name"), **budget}} if isinstance(budget, dict) else given

    @model_validator(mode="after")
    def _surroundings_fit(self) -> Self:
        faults = [*self._outer_faults(), *format_faults(self.publish.formats, self.published.columns)]
        faults += reference_faults(self.design) if self.reference else []
        if self.period:
            faults += list(self._period_faults(self.period)) or self.faults_in(
                self.period.names or [self.typical_period]
            )
        if faults:
            raise InputError(*faults)
        return self

    def _outer_faults(self) -> Iterator[str]:
        for name in [*self.columns, *self.derived]:
            if not name.strip() or re.search(r"[\x00-\x1f]", name):
                yield f"columns: {name!r} is no name for a column; use one line of text"
        for name in self.source.date_format if isinstance(self.source.date_format, dict) else ():
            dates_periods = self.period and self.period.every and name == self.period.column
            if not dates_periods and (name not in self.columns or self.columns[name].type != "date"):
                yield f"source.date_format.{name}: is not a date column under `columns`"
        for way, figure in enumerate(get_args(Figure), start=1):
            if figure in self.accept and way > len(self.columns):
                yield f"accept.{figure}: needs at least {way} columns; remove it"
        for index, expectation in enumerate(self.expectations):
            for name in expectation.columns:
                if name not in list(self.published.columns):
                    yield f"expectations.{index}: the sets have no column {name!r}"
        if self.source.url and self.schedule.on_new_data:
            yield "schedule.on_new_data: watches files, not a database; use `cron`, or send the event yourself"

    def _period_faults(self, period: Period) -> Iterator[str]:
        if self.budget.max_periods is None:
            yield (
                "budget.max_periods: is required with `period`; give the most periods in which one person's rows can "
                "ever stand, corrections included: 1 for births, 4 for a panel of four waves"
                + ". With `privacy.unit`, count those of a whole unit, whichever of its rows stands in them"
                * (self.privacy.unit is not None)
            )
        if self.privacy.neighbours != "add_remove":
            yield "period: needs `neighbours: add_remove`, as `replace` would publish each period's exact row count"
        if self.schedule.always:
            yield "schedule.always: would pay for every period again at each tick; remove it, or `period`"
        if self.privacy.unit and self.privacy.unit.column == period.column:
            yield "period.column: cannot be the unit's column"
        types = ("date",) if period.every else ("categorical", "integer")
        if (listed := self.columns.get(period.column)) and (listed.type not in types or listed.scale):
            yield f"period.column: must be of type {' or '.join(types)} under `columns`, with no `scale`, or unlisted"
        if period.every and "%y" in (self.source.date_format_of(period.column) or "") and (period.start or "") < "1970":
            yield "period.first: must be in 1970 or later, as a year of two digits is read as 1969 to 2068"

    def faults_in(self, periods: Iterable[str | None]) -> list[str]:
        """Those of the first period for which the design cannot be met, such as one past a rule's last date."""
        if (period := self.period) is None or period.column not in self.columns:
            return []
        for name in periods:
            try:
                Design.model_validate(dict(self.of_period(name).design))
            except (InputError, ValidationError) as error:
                cause = error if isinstance(error, InputError) else error.errors()[0]["ctx"]["error"]
                start = f"period: '{period.column}' is narrowed to each period, and in {name}"
                return [f"{start}: {fault}" for fault in str(cause).splitlines()]
        return []
