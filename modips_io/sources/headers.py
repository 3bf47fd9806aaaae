"""Which row of a text file or a sheet is its header."""

from collections import Counter
from collections.abc import Sequence

from modips_engine.domain.spelling import code, locate, loose_code
from modips_io.sources.parts import Request
from modips_io.sources.records import Records


def header_rank(rows: Sequence[Sequence[str]], request: Request) -> tuple[float, int]:
    """How well the first rows hold a table, read this way, and which of them is its first.

    With a spec, that is the first row that names all the columns that the file must have, so no row below it has a
    say. A draft has no names to go by: it takes the first row that is about as full as the rest.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return -1, 0
    first = next(index for index, count in enumerate(filled) if count)
    if names := request.settings.names:
        return len(names) <= len(rows[first]), first
    last = first + 1 if request.settings.skip_rows is not None else len(rows)
    if not request.names:
        width, votes = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count).most_common(1)[0]
        full = [index for index in range(first, last) if len(rows[index]) == width and filled[index] > max(filled) / 2]
        index = full[0] if full else first
        return (width > 1) * votes * (1 + width / 1e6), index
    wanted = request.own_names
    found = {index: locate(request.names, rows[index]) for index in range(first, last)}
    own = {index: sum(bool(places[name]) for name in wanted) for index, places in found.items()}
    best = max(own, key=own.__getitem__)
    if own[best] == len(wanted) and any(
        own[index] == own[best] and found[index][name] and not found[best][name]
        for index in range(best, last)
        for name in request.supplied
    ):
        raise request.fault("has two rows that could be its header; set `source.skip_rows`")
    return own[best], best


def is_a_record(first: Sequence[str], rest: Sequence[Sequence[str]]) -> bool:
    """For a draft: whether what would be the header looks like one more row, which must not be written down."""
    cells, like_data = {index: cell for index, cell in enumerate(map(code, first)) if cell}, 0
    for index, cell in cells.items():
        below = {code(row[index]) for row in rest if index < len(row)}
        number = loose_code(cell).lstrip("-").replace(".", "", 1).isdigit()
        like_data += cell in below or (number and not (len(cell) == 4 and "1900" <= cell <= "2100"))
    return 4 * like_data >= len(cells)


def header_of(rows: Sequence[Sequence[str]], index: int, request: Request) -> tuple[Sequence[str], bool]:
    """The names of the columns, and whether they are written in the row at `index`."""
    if names := request.settings.names:
        # The row could be a person's: passing over it must change neither a public count nor the rows above it.
        records = Records(request, names)
        return names, records.are_names(rows[index]) and not (request.public_count or (index and records.keeps_empty))
    if not request.names and is_a_record(rows[index], rows[index + 1 :]):
        return [f"column_{place + 1}" for place in range(len(rows[index]))], False
    return rows[index], True


def rows_above(index: int, written: bool, request: Request) -> int:
    """How many of the first rows are no records, given the one with which the table seems to start.

    With `names` and no header, empty rows at the top are judged like any others. If they were passed over, one
    person's row before them would decide whether they all count.
    """
    return 0 if request.settings.names and not written else index + written
