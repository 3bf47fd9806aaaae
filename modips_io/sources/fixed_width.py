"""Text whose columns stand at declared positions."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modips_io.sources.parts import Field, Opener, Part, Request, Rows
from modips_io.sources.text import Recoder, as_bytes, open_text, read_block, read_line

_SHORT = "a line ends before its last column: the file is cut short or ragged; mend it, or check `source.positions`"


def open_fixed_width(opener: Opener, request: Request) -> Part:
    return Part([Field(name) for name in request.settings.positions or ()], partial(_read, opener, request))


def _read(opener: Opener, request: Request, places: Sequence[int]) -> Iterator[Rows]:
    spans = list((request.settings.positions or {}).values())
    width, recoder = max(last for _, last in spans), Recoder(request)
    # Editors strip the spaces at the end of a line. That can take away only the padding, or cells that are missing.
    required = [spans[place][0] for name, place in zip(request.names, places, strict=False) if _required(name, request)]
    done = request.settings.skip_rows or 0
    with open_text(opener, request) as stream:
        for _ in range(done):
            read_line(stream)
        while text := read_block(stream):
            *lines, unfinished = text.split("\n")
            if unfinished.strip() and len(unfinished) < width:
                raise request.fault(_SHORT, done + len(lines) + 1)
            numbers = done + 1 + np.flatnonzero([bool(line.strip()) for line in (*lines, unfinished)])
            done += len(lines)
            records = [line for line in (*lines, unfinished) if line.strip()]
            short = np.flatnonzero(np.fromiter(map(len, records), int) < max(required, default=0))
            if len(short):
                raise request.fault(_SHORT, int(numbers[short[0]]))
            cells = _cut(records, [spans[place] for place in places], text.isascii())
            yield Rows([recoder.column(column.dictionary_encode()) for column in cells], numbers.tolist)


def _required(name: str, request: Request) -> bool:
    return name not in request.columns or not request.columns[name].nullable


def _cut(records: list[str], spans: list[tuple[int, int]], ascii_only: bool) -> list[pa.Array]:
    """Positions count characters, which only in ASCII are sure to be bytes."""
    if ascii_only:
        lines = pa.array(records, pa.binary())
        return [pc.binary_slice(lines, first - 1, last) for first, last in spans]
    return [pa.array([as_bytes(line[first - 1 : last]) for line in records], pa.binary()) for first, last in spans]
