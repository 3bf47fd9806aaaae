"""The spec's `source`: where the confidential table is, and how it is written."""

import datetime
import io
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, StrictInt, field_validator, model_validator

from modips_engine.domain.spelling import EXCEL_DAYS
from modips_engine.errors import InputError
from modips_engine.settings import Settings

Format = Literal["csv", "fixed", "excel", "stata", "spss", "sas7bdat", "xpt", "parquet", "feather"]

_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|"}
_ONLY_FOR_FILES = "format member encoding separator multiline names positions sheet skip_rows skip_footer empty_rows"


def _date_format(pattern: str) -> str:
    sample = datetime.datetime(2001, 2, 3, tzinfo=datetime.UTC)
    try:
        year = datetime.datetime.strptime(sample.strftime(pattern), pattern).year
    except (ValueError, re.error):
        year = None
    if year != sample.year and pattern != EXCEL_DAYS:
        raise ValueError('must be a strftime pattern with a year, such as "%d/%m/%Y", or excel')
    return pattern


DateFormat = Annotated[str, AfterValidator(_date_format)]


class SourceSettings(Settings):
    """Where the confidential table is. What is not given is guessed, but no row changes how another is read."""

    path: str | None = Field(None, min_length=1, description="A file, folder, glob or s3:// URL.")
    url: SecretStr | None = Field(None, description="A SQLAlchemy URL. ${NAME} is read from the environment.")
    table: str | None = Field(None, description="The table or view at `url`.")
    query: str | None = Field(None, description="A query to run at `url`.")
    format: Format | None = None
    member: str | None = Field(None, description="The file, or a glob of the files, inside a zip archive.")
    sheet: StrictInt | str | None = Field(None, description="A sheet's name, or its place counted from 1.")
    encoding: str | None = None
    separator: str | None = None
    multiline: bool | None = Field(None, description="Whether a quoted cell may hold lines that look like rows.")
    skip_rows: int | None = Field(None, ge=0, le=10_000, description="How many rows stand above the table.")
    skip_footer: int | None = Field(None, ge=0, le=10_000, description="How many filled rows stand below the table.")
    names: tuple[str, ...] | None = Field(None, min_length=1, description="All columns of a file with no header.")
    positions: dict[str, tuple[int, int]] | None = Field(None, description="First and last character, from 1.")
    empty_rows: Literal["skip", "keep"] | None = Field(None, description="Whether a row of empty cells is a record.")
    decimal: Literal[".", ","] | None = None
    thousands: Literal[".", ",", " ", "'"] | None = None
    date_format: DateFormat | dict[str, DateFormat] | None = Field(None, description="For all dates, or by column.")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        separator = _SEPARATOR_NAMES.get(given or "", given)
        if separator is not None and not re.fullmatch(r"[\x01-\t\x0b\x1c-\x1f!#-/:-@\[-`{-~]", separator):
            raise ValueError("must be comma, semicolon, tab, pipe or one punctuation mark")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), "utf-8" if name is None else name)
        except LookupError:
            raise ValueError("is not a known text encoding; try utf-8, utf-16 or cp1252") from None
        return name

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := list(self._faults()):
            raise InputError(*faults)
        return self

    def _faults(self) -> Iterator[str]:
        if (self.path is None) == (self.url is None):
            yield "give either `path`, for files, or `url`, for a database"
        elif self.url is None:
            yield from (f"{key}: applies only to a database `url`" for key in ("table", "query") if getattr(self, key))
            if "://" in str(self.path) and not str(self.path).startswith("s3://"):
                yield "path: must be a plain path or an s3:// URL; a database goes under `url`"
        else:
            given = [key for key in _ONLY_FOR_FILES.split() if getattr(self, key) is not None]
            yield from (f"{key}: applies only to files" for key in given)
            if bool(self.table) == bool(self.query):
                yield "a database `url` needs either `table` or `query`"
        if self.format and (self.format == "fixed") != bool(self.positions):
            yield "format: `fixed` goes with `positions`, and only with them"
        if self.positions and (self.names or self.separator):
            yield "positions: a fixed-width file takes neither `names` nor `separator`"
        for name, (first, last) in (self.positions or {}).items():
            if not 1 <= first <= last <= 1_000_000:
                yield f"positions.{name}: give the first and the last character, counted from 1"
        if self.decimal and self.decimal == self.thousands:
            yield "thousands: must differ from `decimal`"

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal or {".": ",", ",": "."}.get(self.thousands or "")

    def date_format_of(self, name: str) -> str | None:
        return self.date_format.get(name) if isinstance(self.date_format, dict) else self.date_format
