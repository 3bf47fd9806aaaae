"""Totals and notes below a table. The spec says how many there are, so no row has a say in it."""

import io
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TypeVar, cast

from modips_io.sources.parts import Request

T = TypeVar("T")


def without_footer(rows: Iterable[T], request: Request, is_filled: Callable[[T], object]) -> Iterator[T]:
    """All but the last `skip_footer` filled rows, and the empty ones between and below those."""
    footer = request.settings.skip_footer or 0
    held: deque[tuple[T, bool]] = deque()
    filled = 0
    for row in rows:
        held.append((row, bool(is_filled(row))))
        filled += held[-1][1]
        while held and (filled > footer or not held[0][1]):
            filled -= held[0][1]
            yield held.popleft()[0]


def above_footer(text: IO[str], read_line: Callable[[], str], request: Request) -> IO[str]:
    lines = without_footer(iter(read_line, ""), request, lambda line: line.strip(' \t\n,;|"\x1a'))
    return cast(IO[str], _Lines(lines, getattr(text, "encoding", "")))


class _Lines(io.TextIOBase):
    """Gives whole lines, whatever size is asked for."""

    def __init__(self, lines: Iterator[str], encoding: str) -> None:
        self._lines, self._encoding = lines, encoding

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._encoding

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        return next(self._lines, "")

    def read(self, size: int | None = -1, /) -> str:
        text = io.StringIO()
        while (size is None or not 0 <= size <= text.tell()) and (line := self.readline()):
            text.write(line)
        return text.getvalue()
