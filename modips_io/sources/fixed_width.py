"""Text whose columns stand at declared positions."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.domain.columns import Column
from modips_io.sources.parts import Field, Opener, Part, Request, Rows
from modips_io.sources.records import Records
from modips_io.sources.text import Recoder, as_bytes, open_text, read_block, read_line

_SHORT = (
    "a line ends before its last column: the file is cut short or ragged; mend it, check `source.positions`, "
    "or set `source.skip_footer` if it is a note or a total below the table"
)


def open_fixed_width(opener: Opener, request: Request) -> Part:
    return Part([Field(name) for name in request.settings.positions or ()], partial(_read, opener, request))


def _read(opener: Opener, request: Request, places: Sequence[int]) -> Iterator[Rows]:
    spans = list((request.settings.positions or {}).values())
    width, recoder = max(last for _, last in spans), Recoder(request)
    columns = list(map(request.columns_at(request.settings.positions or ()).get, places))
    counts_empty = Records(request, list(request.settings.positions or ())).counts_empty
    done = request.settings.skip_rows or 0
    with open_text(opener, request) as stream:
        for _ in range(done):
            read_line(stream)
        while text := read_block(stream, request):
            *lines, unfinished = text.split("\n")
            if unfinished.strip() and len(unfinished) < width:
                raise request.fault(_SHORT, done + len(lines) + 1)
            found = enumerate([*lines, unfinished] if unfinished else lines, start=done + 1)
            kept = {number: line for number, line in found if line.strip() or counts_empty(number, blank=True)}
            numbers, records, done = list(kept), list(kept.values()), done + len(lines)
            for index in np.flatnonzero(np.fromiter(map(len, records), int) < width):
                if any(_is_cut(records[index], spans[at], column) for at, column in zip(places, columns, strict=True)):
                    raise request.fault(_SHORT, numbers[index])
            cells = _cut(records, [spans[place] for place in places], text.isascii())
            yield Rows([recoder.column(column.dictionary_encode()) for column in cells], numbers.copy)


def _is_cut(line: str, span: tuple[int, int], column: Column | None) -> bool:
    """Editors strip the spaces at the end of a line. That can take away only padding, or a cell that is missing."""
    cell = line[span[0] - 1 : span[1]]
    if not cell.strip():
        return not cell and not (column and column.nullable)
    return len(line) < span[1] and cell.startswith(" ") and bool(column and column.numeric)


def _cut(records: list[str], spans: list[tuple[int, int]], ascii_only: bool) -> list[pa.Array]:
    """Positions count characters, which only in ASCII are sure to be bytes."""
    if ascii_only:
        lines = pa.array(records, pa.binary())
        return [pc.binary_slice(lines, first - 1, last) for first, last in spans]
    return [pa.array([as_bytes(line[first - 1 : last]) for line in records], pa.binary()) for first, last in spans]
