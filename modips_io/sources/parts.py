"""What the reader of each format is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import IO

import pyarrow as pa

from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_io.spec.source import SourceSettings

MAX_FILE_COLUMNS = 50_000
MAX_CELL_BYTES = 1_000_000
MAX_LINE_CHARACTERS = 4_000_000
MAX_TITLE_ROWS = 100

EMPTY = "is empty; give the file that holds the table"
PASSWORD = "is protected by a password; save it without one"

_BATCH_CELLS = 10_000_000

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Request:
    """The public knowledge that a reader may guess from."""

    settings: SourceSettings
    names: Sequence[str] = ()  # the columns to read; none when a spec is being drafted
    columns: Mapping[str, Column] = field(default_factory=dict)
    on_terminal: bool = False  # only then may a message give a line number or a file's own words
    public_count: bool = False  # the number of rows is published, so none may be passed over for what it holds
    supplied: Sequence[str] = ()  # those of the names that this file's folders give

    @property
    def own_names(self) -> list[str]:
        """The columns that the file itself must have."""
        return [name for name in self.names if name not in self.supplied]

    def columns_at(self, header: Iterable[str]) -> dict[int, Column]:
        """The spec's columns, by their places in a header."""
        return {at[0]: self.columns[name] for name, at in locate(self.columns, header).items() if at}

    def fault(self, text: str, line: int | None = None) -> InputError:
        if line is None:
            return InputError(text)
        return InputError(f"line {line}: {text}" if self.on_terminal else f"{text} (`modips check` shows the line)")


@dataclass(frozen=True)
class Field:
    """A column as the file's own metadata describes it."""

    name: str
    label: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)  # value labels, by code
    missing: Mapping[str, str] = field(default_factory=dict)  # the labels of codes that it declares missing
    declares_missing: bool = False
    dated: bool = False  # whether its format says that it holds dates
    nested: bool = False  # whether its cells are lists or records


@dataclass(frozen=True)
class Rows:
    """Some rows of the columns that were asked for."""

    cells: Sequence[pa.Array] = field(repr=False)
    lines: Callable[[], Sequence[int]]  # where each row stands in the file; worked out only to show a fault
    share: float | None = None  # of the file that is now read; None if its position tells


Read = Callable[[Sequence[int]], Iterator[Rows]]  # given the places of the fields to read


@dataclass(frozen=True)
class Part:
    """One file or query whose header has been read. It holds no rows."""

    fields: Sequence[Field]
    read: Read
    separator: str | None = None
    settled: Mapping[str, object] = field(default_factory=dict)  # keys of `source` that a drafted spec must state
    stretches: Sequence[Read] = ()  # if the format lets runs of its rows be read apart: all of them, in order
    may_have_footer: bool = False


def batch_rows(width: int) -> int:
    return max(1000, _BATCH_CELLS // max(width, 10))


def numbered(done: int, count: int) -> Callable[[], Sequence[int]]:
    return lambda: range(done + 1, done + count + 1)
