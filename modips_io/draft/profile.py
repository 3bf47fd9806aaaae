"""What the rows show of each column. It is confidential."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.boundary.encoding.dates import read_dates
from modips_engine.boundary.encoding.numbers import read_numbers
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import EXCEL_DAYS
from modips_io.draft.declared import Declared
from modips_io.sources.source import Source

FEW_ROWS = 10  # a level that fewer rows have is never written
MANY = 20_000  # different cells; beyond it, they are no longer counted
_MOST_TOKENS = 5
_LAST_ROWS = 10  # in which a total or a note is looked for
_DATE_FORMATS = [f"%{a}{mark}%{b}{mark}%{year}" for year in "Yy" for mark in "/-." for a, b in ("dm", "md")]
_DATE_FORMATS += ["%d-%b-%y", "%d%b%y"]
_NAMES_A_DATE = re.compile("date|born|birthday|dob|fecha|datum", re.IGNORECASE)
# As a spreadsheet's day numbers, years and small codes would all lie before 1910.
_SPREADSHEET_YEARS = Column(type="date", min=datetime.date(1910, 1, 1), max=datetime.date(2060, 12, 31))


@dataclass(repr=False)
class Attempt:
    """One way of reading a column as numbers or dates, and how it fares."""

    column: Column
    notation: Notation
    low: float = math.inf
    high: float = -math.inf
    decimals: int = 0  # the most that any value has; 9 stands for many
    unread: set[str] = field(default_factory=set)
    ambiguous: bool = False
    strict: bool = False  # whether a value beyond the column's bounds rules it out

    @property
    def alive(self) -> bool:
        """A few cells that it cannot read may be tokens for missing."""
        beyond = self.strict and (self.low < self.column.lower or self.high > self.column.upper)
        return len(self.unread) <= _MOST_TOKENS and not self.ambiguous and not beyond

    def add(self, text: pa.Array) -> None:
        reading = (read_dates if self.column.type == "date" else read_numbers)(text, self.column, self.notation)
        read = (reading.status == Status.READ) & (np.abs(reading.values) < 1e99)
        self.ambiguous |= bool((reading.status == Status.AMBIGUOUS).any())
        self.unread.update(text.filter(~read)[: _MOST_TOKENS + 1].to_pylist())
        values: NDArray[np.float64] = reading.values[read]
        self.low, self.high = values.min(initial=self.low), values.max(initial=self.high)
        self.decimals = next((n for n in range(self.decimals, 9) if (values.round(n) == values).all()), 9)


@dataclass(repr=False)
class Profile:
    """Cells that have a label, or are declared missing, are counted, but the attempts do not see them."""

    declared: Declared
    attempts: list[Attempt]
    filled: int = 0
    empty: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    zero_padded: bool = False
    has_mark: bool = False  # a decimal point or comma
    rising: bool = True  # whether its numbers never fall from one row to the next
    last: list[str] = field(default_factory=list)

    def add(self, cells: pa.Array) -> None:
        text, rows = distinct_text(cells)
        self.last = [*self.last, *text.take(rows[-_LAST_ROWS:]).to_pylist()][-_LAST_ROWS:]
        if self.declared.numeric:
            text = pc.replace_substring_regex(text, "^(-?)0+([0-9])", r"\1\2")
        self.rising = self.rising and _rises(text, rows)
        counts = np.bincount(rows, minlength=len(text))
        filled = np.asarray(pc.not_equal(text, ""))
        self.empty += int(counts[~filled].sum())
        text, counts = text.filter(filled), counts[filled]
        self.filled += int(counts.sum())
        self.zero_padded |= _any_match(text, "^0[0-9]+$")
        self.has_mark |= _any_match(text, "[0-9][.,][0-9]")
        for cell, count in zip(text.to_pylist(), counts.tolist(), strict=True):
            if len(self.counts) < MANY or cell in self.counts:
                self.counts[cell] += count
        text = self._ordinary(text)
        for piece in (text[:100], text[100:]):  # most attempts fail at once, and need not see the rest
            for attempt in self.attempts:
                attempt.add(piece)
            self.attempts = [attempt for attempt in self.attempts if attempt.alive]

    def _ordinary(self, text: pa.Array) -> pa.Array:
        codes = pa.array([*self.declared.labels, *self.declared.missing], pa.string())
        aside = np.array(pc.is_in(pc.replace_substring_regex(text, r"([0-9])\.0+$", r"\1"), codes))
        for low, high in self.declared.missing_ranges:
            aside |= (low <= _plain_numbers(text)) & (_plain_numbers(text) <= high)
        return text.filter(~aside)


def _any_match(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _plain_numbers(text: pa.Array) -> NDArray[np.float64]:
    plain = pc.match_substring_regex(text, r"^-?[0-9]+(\.[0-9]+)?$")
    return np.array(pc.if_else(plain, text, "nan").cast(pa.float64()))


def _rises(text: pa.Array, rows: NDArray[np.intp]) -> bool:
    numbers = _plain_numbers(text)[rows]
    return bool((np.diff(numbers[~np.isnan(numbers)]) >= 0).all())


def profile_source(
    source: Source, declared: Mapping[str, Declared], progress: Callable[[float], None]
) -> dict[str, Profile]:
    """Only the columns in `declared` are read."""
    profiles = {name: Profile(one, _attempts(source, one)) for name, one in declared.items()}
    parts = [replace(one, places={n: at for n, at in one.places.items() if n in declared}) for one in source.parts]
    for batch in replace(source, parts=parts).batches():
        for name in profiles.keys() & batch.cells.keys():
            if not declared[name].nested:
                profiles[name].add(batch.cells[name])
        progress(batch.share)
    return profiles


def _attempts(source: Source, declared: Declared) -> list[Attempt]:
    """In order of preference."""
    year = datetime.date.today().year
    numbers = Column(type="continuous", min=-1e100, max=1e100)
    dates = Column(type="date", min=datetime.date.min, max=datetime.date.max)
    century = Column(type="date", min=datetime.date(year - 90, 1, 1), max=datetime.date(year + 9, 12, 31))
    marks = declared.decimal or (",." if source.parts[0].part.separator == ";" else ".,")
    formats = [declared.date_format] if declared.date_format else [None, *_DATE_FORMATS]
    as_numbers = [Attempt(numbers, Notation(decimal=mark)) for mark in marks]
    as_dates = [Attempt(century if "%y" in str(one) else dates, Notation(date_format=one)) for one in formats]
    if _NAMES_A_DATE.search(declared.name) and declared.kind is None:
        days = Attempt(_SPREADSHEET_YEARS, Notation(date_format=EXCEL_DAYS), strict=True)
        return [as_dates[0], days, *as_numbers, *as_dates[1:]]
    return as_dates + as_numbers if declared.kind == "date" else as_numbers + as_dates
