"""manifest.json: what a release is, what it cost, and the hash of each of its files."""

import datetime
import json
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, AwareDatetime, Field, JsonValue, ValidationError, model_validator

from modips_engine.assessment import Assessment
from modips_engine.domain.columns import Column
from modips_engine.errors import InputError, OutputError
from modips_engine.inference.model_error import RULE, Combiner, Factors
from modips_engine.inference.noisy_counts import TableNoise
from modips_io.release.about import About
from modips_io.release.descriptions import ColumnDescription, Record

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
MEASUREMENTS = "measurements.parquet"
REPORT = "report.html"
DATAPACKAGE = "datapackage.json"

_PART = r"[A-Za-z0-9_][A-Za-z0-9_.-]*"


def _inside_the_release(name: str) -> str:
    if not re.fullmatch(f"{_PART}(/{_PART})*", name):
        raise ValueError("a file name must be a plain path inside the release")
    return name


FileName = Annotated[str, AfterValidator(_inside_the_release)]


class FileEntry(Record):
    sha256: str = Field(pattern="^[0-9a-f]{64}$")
    bytes: int = Field(ge=0)


class Software(Record):
    name: str
    version: str


class PrivacyUnit(Record):
    column: str
    max_rows: int


class Guarantee(Record):
    epsilon: float
    delta: float
    neighbours: Literal["add_remove", "replace"]
    unit: PrivacyUnit | None
    currency: Literal["epsilon", "rho"]  # of `total` and `split`
    total: float
    split: dict[str, float]


class ModelDescription(Record):
    """Plain data: a model that a manifest names is never loaded."""

    name: str
    candidates: tuple[dict[str, JsonValue], ...]
    selected: tuple[int, ...]  # the candidate behind each sanitization
    sources: dict[str, str] = Field(default_factory=dict)

    @property
    def used(self) -> list[dict[str, JsonValue]]:
        """The settings of the families behind the sets, and of those that synthesized their covariates."""
        selected = [settings for index, settings in enumerate(self.candidates) if index in self.selected]
        return selected + [inner for settings in selected if isinstance(inner := settings.get("covariates"), dict)]

    @property
    def families(self) -> set[str]:
        return {str(settings.get("family")) for settings in self.used}


class Combining(Record):
    """The sets of one sanitization are next to each other, and are averaged before the rule is applied."""

    sanitizations: int = Field(ge=1)
    draws: int = Field(ge=1)
    estimate: str = "mean of the m estimates"
    variance: str = "W + B/m"
    df: str = "(m - 1)(1 + mW/B)^2"
    factors: dict[str, Factors] = Field(default_factory=dict)  # for the model's error, by the kind of estimate
    variance_with_factors: str = RULE
    df_with_factors: str = "(m - 1)(m * variance/B)^2"
    preserved: float = Field(default=1.0, ge=0, le=1)  # the part of the factors' variance in preserved shares

    @property
    def combiner(self) -> Combiner:
        return Combiner(self.draws, self.factors)


class Series(Record):
    """The periods of which a release is one. `max_periods` is the curator's statement."""

    column: str
    every: str | None
    max_periods: int = Field(ge=1)
    values: tuple[str, ...] = ()  # the periods' names in their order, if they are listed and not of the calendar
    start: datetime.date | None = None  # this period's first day
    end: datetime.date | None = None  # and its last


class ReferenceUsed(Record):
    """An earlier release, or the SHA-256 of a public table's files, end to end."""

    release_id: str | None = None
    period: str | None = None
    sha256: str | None = None


class Manifest(Record):
    format_version: int
    name: str
    release_id: str
    population: str
    created: AwareDatetime
    supersedes: str | None
    period: str | None = None
    series: Series | None = None
    reference: ReferenceUsed | None = None
    about: About | None = None
    software: Software
    privacy: Guarantee
    model: ModelDescription
    supported: tuple[tuple[str, ...], ...]
    preserve: tuple[tuple[str, ...], ...]
    noise: tuple[TableNoise, ...]
    combining: Combining
    utility: dict[str, float]
    utility_noise: dict[str, float] = Field(default_factory=dict)
    yardsticks: dict[str, dict[str, float]] = Field(default_factory=dict)
    rows: int = Field(ge=0)  # of each set: noisy, unless it is public. Households may add up to `max_rows` - 1
    columns: tuple[ColumnDescription, ...] = Field(min_length=1)
    rules: tuple[dict[str, JsonValue], ...]
    household: dict[str, JsonValue] | None = None  # the spec's key
    weight: str | None
    totals: dict[str, tuple[float, ...]] = Field(default_factory=dict)  # a count for each level, in their order
    formats: tuple[str, ...]
    sets: tuple[FileName, ...]
    files: dict[FileName, FileEntry]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not {*self.sets, MEASUREMENTS} <= set(self.files):
            raise ValueError("the sets and the measurements must be listed under `files`")
        if not len(self.sets) == len(set(self.sets)) == self.combining.sanitizations * self.combining.draws:
            raise ValueError("the number of sets must be `sanitizations` times `draws`")
        if self.weight is not None and self.weight not in self.domain:
            raise ValueError("`weight` must be one of the columns")
        levels = {name: len(column.categories) for name, column in self.domain.items()} if self.totals else {}
        if any(levels.get(name) != len(counts) for name, counts in self.totals.items()):
            raise ValueError("`totals` must give a count for each level of a column")
        return self

    @property
    def domain(self) -> dict[str, Column]:
        return {description.name: description.to_column() for description in self.columns}

    @property
    def assessment(self) -> Assessment:
        independent, fresh = (self.yardsticks.get(name, {}) for name in ("independent_columns", "fresh_sample"))
        return Assessment(self.utility, self.utility_noise, independent, fresh, self.combining.factors)

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def parse(cls, text: str | bytes) -> Self:
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError):
            raise OutputError(f"{MANIFEST} is damaged: it is not JSON.") from None
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"The release is in format {version}, and this version of modips reads up to format "
                f"{FORMAT_VERSION}. Upgrade modips."
            )
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"])) or "its top level"
            reason = fault["msg"].removeprefix("Value error, ")
            raise OutputError(f"{MANIFEST} is damaged at {place!r}: {reason}.") from None
