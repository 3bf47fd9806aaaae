"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from modips_engine.boundary.encoding.arrays import spelled
from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_io.sources.footers import without_footer
from modips_io.sources.headers import header_of, header_rank, rows_above
from modips_io.sources.packing import check_unpacked_size
from modips_io.sources.parts import MAX_TITLE_ROWS, PASSWORD, Field, Opener, Part, Request, Rows, batch_rows
from modips_io.sources.records import Records

_MANIFEST = "META-INF/manifest.xml"  # of an OpenDocument file
# The stream that holds an encrypted .xlsx; and the opening record of an .xls, followed by that of its password.
_LOCKS = re.compile("EncryptedPackage".encode("utf-16-le") + rb"|(?s:\x09\x08\x10\0\0\x06\x05\0.{12}(\x86\0\0\0)?/\0)")


@dataclass(frozen=True)
class _Sheet:
    """A sheet that may hold the table."""

    name: str
    rank: float
    header: Sequence[str] = field(repr=False)
    written: bool  # whether the header is in the sheet
    above: int  # rows above the first record


def open_workbook(opener: Opener, request: Request) -> Part:
    """The sheet is the one that the spec names, or else the only one that has the listed columns."""
    with opener() as stream:
        book = _book(stream)
        names = _sheet_names(book, request)
        sheets = [sheet for name in names if (sheet := _unless_empty(book, name, request))]
    if not sheets:
        raise InputError("is empty; give the file, and the `source.sheet`, that holds the table")
    best = max(sheets, key=lambda sheet: sheet.rank)
    rivals = [sheet.name for sheet in sheets if sheet.rank == best.rank]
    if request.settings.names and len(names) > 1 and (len(rivals) > 1 or not best.rank):
        raise InputError(
            f"has several sheets, and no header tells them apart{_shown(names, request)}; set `source.sheet`"
        )
    if len(rivals) > 1 and request.names and best.rank == len(request.own_names):
        raise InputError(f"has several sheets with the listed columns{_shown(rivals, request)}; set `source.sheet`")
    settled: dict[str, object] = {"sheet": best.name} if len(sheets) > 1 or request.settings.sheet else {}
    settled |= {} if best.written else {"names": list(best.header), "skip_rows": best.above}
    return Part([Field(name) for name in best.header], partial(_read, opener, request, best), settled=settled)


def _unless_empty(book: CalamineWorkbook, name: str, request: Request) -> _Sheet | None:
    skipped = request.settings.skip_rows or 0
    top = islice(_rows(book.get_sheet_by_name(name), skipped), MAX_TITLE_ROWS)
    rows = [[cell or "" for cell in spelled(row).to_pylist()] for _, row in top]
    rank, index = header_rank(rows, request)
    if rank < 0:
        return None
    header, written = header_of(rows, index, request)
    return _Sheet(name, rank, header, written, skipped + rows_above(index, written, request))


def _book(stream: IO[bytes]) -> CalamineWorkbook:
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_unpacked_size(sum(one.file_size for one in members), sum(one.compress_size for one in members))
    stream.seek(0)
    try:
        return CalamineWorkbook.from_filelike(stream)
    except CalamineError:
        if _is_locked(stream):
            raise InputError(PASSWORD) from None
        raise


def _is_locked(stream: IO[bytes]) -> bool:
    """Given a stream, the library tries each format in turn, and does not tell why they all failed."""
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            return _MANIFEST in archive.namelist() and b"encryption-data" in archive.read(_MANIFEST)
    stream.seek(0)
    return bool(_LOCKS.search(stream.read()))


def _sheet_names(book: CalamineWorkbook, request: Request) -> list[str]:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    wanted = request.settings.sheet
    if wanted is None:
        return names
    if places := locate([str(wanted)], names)[str(wanted)]:
        return [names[places[0]]]
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return [names[wanted - 1]]
    raise InputError(f"has no sheet {wanted!r}; set `source.sheet` to one of its sheets{_shown(names, request)}")


def _shown(names: Sequence[str], request: Request) -> str:
    return f" ({', '.join(map(repr, names))})" if request.on_terminal else ""


def _rows(sheet: Any, above: int) -> Iterator[tuple[int, list[Any]]]:
    """Each row below the first few, with its number. Columns count from A, whichever of them are filled."""
    if sheet.start is not None:
        margin = [""] * sheet.start[1]
        for line, row in islice(enumerate(sheet.iter_rows(), start=1), above, None):
            yield line, margin + row


def _is_filled(row: list[Any]) -> bool:
    return any(str(cell).strip() for cell in row)


def _records(rows: Iterator[tuple[int, list[Any]]], records: Records) -> Iterator[tuple[int, list[Any]]]:
    empty_kept = follows_empty = False
    for line, row in rows:
        if filled := _is_filled(row):
            records.check_filled(row, line)
        follows_empty, empty_kept = empty_kept, not filled and records.counts_empty(line)
        if filled or empty_kept:
            yield line, row
    records.check_open_end(follows_empty)


def _read(opener: Opener, request: Request, chosen: _Sheet, places: Sequence[int]) -> Iterator[Rows]:
    with opener() as stream:
        sheet = _book(stream).get_sheet_by_name(chosen.name)
    rows = without_footer(_rows(sheet, chosen.above), request, lambda row: _is_filled(row[1]))
    records = _records(rows, Records(request, chosen.header))
    while batch := list(islice(records, batch_rows(len(chosen.header)) // 10)):
        cells = [
            spelled((row[place] if place < len(row) else None for _, row in batch), request.settings.decimal_mark)
            for place in places
        ]
        lines = [line for line, _ in batch]
        yield Rows(cells, lines.copy, lines[-1] / (sheet.total_height + 1))
