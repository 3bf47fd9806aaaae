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
from modips_io.sources.quoting import check_enclosed, whole_records
from modips_io.sources.records import Records, same_name
from modips_io.sources.separators import SEPARATORS, check_agreement, first_separator, separator_of
from modips_io.sources.text import Recoder, as_bytes, open_text, read_line

_NO_SEPARATOR = "\x1f"  # for a file of one column, where a comma can only be a part of the cell
_SEPARATOR_LINE = re.compile(r'"?sep=([\t!#-/:-@\[-`{-~])"?[,;\t ]*\n?', re.IGNORECASE)
_CELLS = pa.dictionary(pa.int32(), pa.binary())
_RAGGED = (
    "a row has {} cells than the table has columns: the file is cut short, or has a separator in a cell that is not "
    "quoted; mend it, set `source.separator`, or set `source.skip_footer` if it is a note or a total below the table"
)


@dataclass(frozen=True)
class _Layout:
    separator: str
    skipped: int  # lines above the first record
    width: int
    named: int  # the columns after these have no name, so a row may lack them
    guessed: bool  # whether the separator was taken from a row
    records: Records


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
    stated, width = request.settings.separator, len(request.settings.names or ())
    known = stated or (declared and declared[1])
    # With no header, even a `sep=` line settles nothing if it could be a person's row.
    guessed = bool(width and not stated and (not known or separator_of(lines[0], width) not in (known, None)))
    if declared:
        lines, skipped = lines[1:], skipped + 1

    recoder = Recoder(request)
    separators = known or (first_separator(lines, width) if width else SEPARATORS)
    tops = (_top(lines, separator, recoder, request) for separator in separators)
    top = max(tops, key=lambda one: one.merit)
    separator, rows, index = top.separator, top.rows, top.first
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(EMPTY)

    header, written = header_of(rows, index, request)
    spanned = 1 + written * sum(cell.count("\n") for cell in rows[index])
    skipped += rows_above(index, written, request) + spanned - 1
    named = max((place + 1 for place, name in enumerate(header) if name.strip()), default=1)
    check_enclosed(lines[index : index + spanned], separator, named, skipped, request)
    split = stated or len(header) > 1 or (declared and not width)
    mark = separator if split else _NO_SEPARATOR
    layout = _Layout(mark, skipped, len(header), named, guessed and width > 1, Records(request, header))
    settled: dict[str, object] = {"names": list(header), "skip_rows": skipped - bool(declared)}
    settled = {} if written else settled | {"separator": split and separator}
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
    rows = list(map(recoder.row, records))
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
    least = int(layout.named > 1 or not request.public_count)
    has_blank = re.compile(rf'\n(?:[{re.escape(layout.separator)}"]|[^\S\n]){{{least},}}\n').search
    with open_text(opener, request) as stream:
        for _ in range(layout.skipped):
            read_line(stream)
        for text, line in whole_records(stream, layout.separator, layout.skipped + 1, request):
            if layout.guessed:
                check_agreement(text, line, layout.separator, layout.width, request)
            table = None if has_blank(f"\n{text}") else _parsed(text, layout, places)
            if table is None or _needs_a_look(table, text, recoder, request):
                table = _parsed(_rewritten(text, line, layout, request), layout, places)
            if table is None:
                raise InputError(f"has a row of more than {MAX_LINE_CHARACTERS:,} bytes; check that it is a table")
            if len(table):
                cells = [recoder.column(one_array(table.column(str(place)))) for place in places]
                yield Rows(cells, partial(_line_numbers, text, line, layout, request))


def _needs_a_look(table: pa.Table, text: str, recoder: Recoder, request: Request) -> bool:
    """Whether a row may run over several lines, or repeat the names."""
    if not request.settings.multiline and '"' in text and len(table) < text.count("\n"):
        return True
    if not (names := request.settings.names):
        return False
    cells = {int(place): one_array(table.column(place)).dictionary for place in table.column_names}
    return all(
        any(same_name(recoder.text(cell), names[place]) for cell in cells[place].to_pylist())
        for place in sorted(cells, key=lambda place: len(cells[place]))
    )


def _parsed(text: str, layout: _Layout, places: Sequence[int]) -> pa.Table | None:
    """None unless every row has the header's width."""
    wanted = [str(place) for place in dict.fromkeys(places)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(as_bytes(f"\n{text}")),  # Arrow drops a byte-order mark from whichever row comes first
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(layout.width))), block_size=MAX_LINE_CHARACTERS),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, newlines_in_values='"' in text),
            pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, _CELLS)),
        )
    except pa.ArrowInvalid:
        return None


def _tidy_rows(text: str, first: int, layout: _Layout, request: Request) -> Iterator[tuple[int, list[str]]]:
    """The slow way through a block: each record with its line, without padding rows and columns."""
    records = csv.reader(io.StringIO(text, newline="\n"), delimiter=layout.separator, skipinitialspace=True)
    lines, line, recoder = text.split("\n"), first, Recoder(request)
    for row in records:
        start, line = line, first + records.line_num
        if line - start > 1:
            check_enclosed(lines[start - first : line - first], layout.separator, layout.named, start, request)
        row = row or [""]
        if not "".join(row).strip():
            blank = layout.separator not in lines[start - first] and '"' not in lines[start - first]
            if len(row) < layout.named or not layout.records.counts_empty(start, blank=blank):
                continue
        elif request.settings.names:
            layout.records.check_filled(recoder.row(row), start)
        if len(row) < layout.named or "".join(row[layout.width :]).strip():
            raise request.fault(_RAGGED.format("fewer" if len(row) < layout.named else "more"), start)
        yield start, row[: layout.width] + [""] * (layout.width - len(row))


def _rewritten(text: str, line: int, layout: _Layout, request: Request) -> str:
    out = io.StringIO()
    writer = csv.writer(out, delimiter=layout.separator, lineterminator="\n")
    writer.writerows(row for _, row in _tidy_rows(text, line, layout, request))
    return out.getvalue()


def _line_numbers(text: str, line: int, layout: _Layout, request: Request) -> list[int]:
    return [number for number, _ in _tidy_rows(text, line, layout, request)]
