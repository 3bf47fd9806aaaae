"""CSV and its relatives."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from modips_engine.boundary.encoding.arrays import one_array
from modips_engine.errors import InputError
from modips_io.sources.headers import header_of, header_rank, rows_above
from modips_io.sources.parts import (
    EMPTY,
    MAX_FILE_COLUMNS,
    MAX_LINE_CHARACTERS,
    MAX_TITLE_ROWS,
    Field,
    Opener,
    Part,
    Request,
    Rows,
)
from modips_io.sources.quoting import whole_records
from modips_io.sources.text import Recoder, as_bytes, open_text, read_line

_SEPARATORS = ",;\t|"
_NO_SEPARATOR = "\x1f"  # for a file of one column, where a comma can only be a part of the cell
_SEPARATOR_LINE = re.compile(r'"?sep=([\t!#-/:-@\[-`{-~])"?[,;\t ]*\n?', re.IGNORECASE)
_CELLS = pa.dictionary(pa.int32(), pa.binary())
_RAGGED = (
    "a row has {} cells than the table has columns: the file is cut short, has a note below the table, "
    "or has a separator in a cell that is not quoted; mend it, or set `source.separator`"
)


@dataclass(frozen=True)
class _Layout:
    separator: str
    skipped: int  # lines above the first record
    width: int
    named: int  # the columns after these have no name, so a row may lack them
    keeps_empty: bool


@dataclass(frozen=True)
class _Top:
    """The first lines of a file, split at one separator."""

    separator: str
    rows: Sequence[Sequence[str]] = field(repr=False)  # the record that would start on each line
    rank: float
    first: int  # the row with which the table starts

    @property
    def merit(self) -> tuple[float, int, int]:
        """Of two that rank the same, the table that starts higher is the better, and then the wider."""
        return self.rank, -self.first, len(self.rows[self.first]) if self.rows else 0


def open_delimited(opener: Opener, request: Request) -> Part:
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))
    lines, skipped = _first_lines(opener, request)
    declared = _SEPARATOR_LINE.fullmatch(lines[0]) if lines else None
    if declared:
        lines, skipped = lines[1:], skipped + 1
    known = request.settings.separator or (declared and declared[1])

    recoder = Recoder(request)
    tops = (_top(lines, separator, recoder, request) for separator in known or _SEPARATORS)
    top = max(tops, key=lambda one: one.merit)
    separator, rows, index = top.separator, top.rows, top.first
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(EMPTY)

    header, written = header_of(rows, index, request)
    skipped += rows_above(index, written, request) + written * sum(cell.count("\n") for cell in rows[index])
    named = max((place + 1 for place, name in enumerate(header) if name.strip()), default=1)
    split = known or len(header) > 1
    layout = _Layout(
        separator if split else _NO_SEPARATOR, skipped, len(header), named, request.keeps_empty_rows(header)
    )
    settled = {} if written else {"names": list(header), "skip_rows": skipped - bool(declared)}
    read = partial(_read, opener, request, layout)
    return Part([Field(name) for name in header], read, separator if split else None, settled)


def _first_lines(opener: Opener, request: Request) -> tuple[list[str], int]:
    """The lines in which the header may be, with any `sep=` line first, and how many were passed over."""
    with open_text(opener, request) as stream:
        lines = iter(partial(read_line, stream), "")
        kept = list(islice(lines, 1))
        skipped = request.settings.skip_rows or 0
        declared = bool(kept and _SEPARATOR_LINE.fullmatch(kept[0]))
        size = 0
        for number, line in enumerate(lines, start=1 - declared):
            if number >= skipped:
                kept.append(line)
                size += len(line)
            if len(kept) > MAX_TITLE_ROWS or size > MAX_LINE_CHARACTERS // 4:
                break
    kept = kept[1:] if skipped and not declared else kept
    if kept and "\0" in kept[0]:
        raise InputError("is not text, nor a format that can be recognised; set `source.format` or `source.encoding`")
    return kept, skipped


def _top(lines: Sequence[str], separator: str, recoder: Recoder, request: Request) -> _Top:
    records = (_first_record(lines[start:], separator)[: MAX_FILE_COLUMNS + 1] for start in range(len(lines)))
    rows = [[cell if cell.isascii() else recoder.text(as_bytes(cell)) for cell in record] for record in records]
    return _Top(separator, rows, *header_rank(rows, request))


def _first_record(lines: Sequence[str], separator: str) -> list[str]:
    """A record may run over several lines only if its quotes are sound: a title may hold a stray one."""
    for some, strict in ((lines, True), ([lines[0].rstrip("\n")], False)):
        with contextlib.suppress(csv.Error):
            return next(csv.reader(some, delimiter=separator, skipinitialspace=True, strict=strict))
    return []


def _read(opener: Opener, request: Request, layout: _Layout, places: Sequence[int]) -> Iterator[Rows]:
    recoder = Recoder(request)
    # All that `_tidy_rows` takes for blank: another row can send a block its way, and must not decide what is kept.
    padding = rf'(?:[{re.escape(layout.separator)}"]|[^\S\n])+\n'
    first_is_blank, later_is_blank = re.compile(padding).match, re.compile(rf"\n{padding}").search
    with open_text(opener, request) as stream:
        for _ in range(layout.skipped):
            read_line(stream)
        for text, line in whole_records(stream, layout.separator, layout.skipped + 1, request):
            table = None if first_is_blank(text) or later_is_blank(text) else _parsed(text, layout, places)
            if table is None:
                table = _parsed(_rewritten(text, line, layout, request), layout, places)
            if table is None:
                raise InputError(f"has a row of more than {MAX_LINE_CHARACTERS:,} bytes; check that it is a table")
            if len(table):
                cells = [recoder.column(one_array(table.column(str(place)))) for place in places]
                yield Rows(cells, partial(_line_numbers, text, line, layout, request))


def _parsed(text: str, layout: _Layout, places: Sequence[int]) -> pa.Table | None:
    """None unless every row has the header's width."""
    wanted = [str(place) for place in dict.fromkeys(places)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(as_bytes(text or "\n")),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(layout.width))), block_size=MAX_LINE_CHARACTERS),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, _CELLS)),
        )
    except pa.ArrowInvalid:
        return None


def _tidy_rows(text: str, first: int, layout: _Layout, request: Request) -> Iterator[tuple[int, list[str]]]:
    """The slow way through a block: each record with its line, without padding rows and columns."""
    records = csv.reader(io.StringIO(text, newline="\n"), delimiter=layout.separator, skipinitialspace=True)
    lines, line = text.split("\n"), first
    for row in records:
        start, line = line, first + records.line_num
        if not "".join(row).strip() and not (
            layout.keeps_empty and len(row) >= layout.named and _marked(lines[start - first], layout)
        ):
            continue
        if len(row) < layout.named or "".join(row[layout.width :]).strip():
            raise request.fault(_RAGGED.format("fewer" if len(row) < layout.named else "more"), start)
        yield start, row[: layout.width] + [""] * (layout.width - len(row))


def _marked(line: str, layout: _Layout) -> bool:
    """Whether a line shows its empty cells. A blank line is never a record."""
    return layout.separator in line or '"' in line


def _rewritten(text: str, line: int, layout: _Layout, request: Request) -> str:
    out = io.StringIO()
    writer = csv.writer(out, delimiter=layout.separator, lineterminator="\n")
    writer.writerows(row for _, row in _tidy_rows(text, line, layout, request))
    return out.getvalue()


def _line_numbers(text: str, line: int, layout: _Layout, request: Request) -> list[int]:
    return [number for number, _ in _tidy_rows(text, line, layout, request)]
