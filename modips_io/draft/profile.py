"""What the rows show of each column. It is confidential."""

import datetime
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.boundary.encoding.dates import read_dates
from modips_engine.boundary.encoding.numbers import read_numbers
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.domain.columns import Column
from modips_io.sources.parts import Field
from modips_io.sources.source import Source

MANY = 20_000  # different cells; beyond it, they are no longer counted
_MOST_TOKENS = 5
_DATE_FORMATS = [f"%{a}{mark}%{b}{mark}%{year}" for year in "Yy" for mark in "/-." for a, b in ("dm", "md")]
_DATE_FORMATS += ["%d-%b-%y", "%d%b%y"]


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

    @property
    def alive(self) -> bool:
        """A few cells that it cannot read may be tokens for missing."""
        return len(self.unread) <= _MOST_TOKENS and not self.ambiguous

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
    declared: Field
    attempts: list[Attempt]
    filled: int = 0
    empty: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    zero_padded: bool = False

    def add(self, cells: pa.Array) -> None:
        text, rows = distinct_text(cells)
        counts = np.bincount(rows, minlength=len(text))
        filled = np.asarray(pc.not_equal(text, ""))
        self.empty += int(counts[~filled].sum())
        text, counts = text.filter(filled), counts[filled]
        self.filled += int(counts.sum())
        self.zero_padded |= bool(pc.any(pc.match_substring_regex(text, "^0[0-9]+$")).as_py())
        for cell, count in zip(text.to_pylist(), counts.tolist(), strict=True):
            if len(self.counts) < MANY or cell in self.counts:
                self.counts[cell] += count
        for piece in (text[:100], text[100:]):  # most attempts fail at once, and need not see the rest
            for attempt in self.attempts:
                attempt.add(piece)
            self.attempts = [attempt for attempt in self.attempts if attempt.alive]


def profile_source(source: Source, progress: Callable[[float], None]) -> list[Profile]:
    first = source.parts[0]
    profiles = {name: Profile(first.part.fields[at], _attempts(source)) for name, at in first.places.items()}
    for batch in source.batches():
        for name in profiles.keys() & batch.cells.keys():
            profiles[name].add(batch.cells[name])
        progress(batch.share)
    return list(profiles.values())


def _attempts(source: Source) -> list[Attempt]:
    """In order of preference."""
    year = datetime.date.today().year
    numbers = Column(type="continuous", min=-1e100, max=1e100)
    dates = Column(type="date", min=datetime.date.min, max=datetime.date.max)
    century = Column(type="date", min=datetime.date(year - 90, 1, 1), max=datetime.date(year + 9, 12, 31))
    marks = ",." if source.parts[0].part.separator == ";" else ".,"
    return [
        *(Attempt(numbers, Notation(decimal=mark)) for mark in marks),
        Attempt(dates, Notation()),
        *(Attempt(century if "%y" in one else dates, Notation(date_format=one)) for one in _DATE_FORMATS),
    ]
