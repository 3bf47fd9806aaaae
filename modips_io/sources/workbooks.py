"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import IO, Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

from modips_engine.domain.encoding.arrays import spelled
from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_io.sources.headers import header_of, header_rank
from modips_io.sources.packing import check_unpacked_size
from modips_io.sources.parts import MAX_TITLE_ROWS, Field, Opener, Part, Request, Rows, batch_rows


def open_workbook(opener: Opener, request: Request) -> Part:
    """The sheet is the one that the spec names, or else the only one that has the listed columns."""
    skipped = request.settings.skip_rows or 0
    tried = []
    with opener() as stream:
        book = _book(stream)
        for name in _sheets(book, request):
            sheet = book.get_sheet_by_name(name)
            top = list(islice(_rows(sheet, skipped), MAX_TITLE_ROWS))
            rows = [[cell or "" for cell in spelled(row).to_pylist()] for _, row in top]
            rank, index = header_rank(rows, request)
            if rank >= 0:
                header, written = header_of(rows, index, request)
                tried.append((rank, name, header, top[index][0] - (not written), written))
    if not tried:
        raise InputError("is empty; give the file, and the `source.sheet`, that holds the table")
    rank, name, header, above, written = max(tried, key=lambda one: one[0])
    rivals = [one[1] for one in tried if one[0] == rank]
    if len(rivals) > 1 and request.names and all(locate(request.names, header).values()):
        raise InputError(f"has several sheets with the listed columns{_shown(rivals, request)}; set `source.sheet`")
    settled: dict[str, object] = {"sheet": name} if len(tried) > 1 or request.settings.sheet else {}
    settled |= {} if written else {"names": list(header), "skip_rows": above}
    return Part([Field(one) for one in header], partial(_read, opener, request, name, above, header), None, settled)


def _book(stream: IO[bytes]) -> CalamineWorkbook:
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_unpacked_size(sum(one.file_size for one in members), sum(one.compress_size for one in members))
    stream.seek(0)
    try:
        return CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise InputError("is protected by a password; save it without one") from None


def _sheets(book: CalamineWorkbook, request: Request) -> list[str]:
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


def _read(
    opener: Opener, request: Request, name: str, above: int, header: Sequence[str], places: Sequence[int]
) -> Iterator[Rows]:
    with opener() as stream:
        sheet = _book(stream).get_sheet_by_name(name)
    keeps_empty = request.keeps_empty_rows(header)
    records = (one for one in _rows(sheet, above) if keeps_empty or any(str(cell).strip() for cell in one[1]))
    while batch := list(islice(records, batch_rows(len(header)) // 10)):
        cells = [
            spelled((row[place] if place < len(row) else None for _, row in batch), request.settings.decimal_mark)
            for place in places
        ]
        lines = [line for line, _ in batch]
        yield Rows(cells, lines.copy, lines[-1] / (sheet.total_height + 1))
