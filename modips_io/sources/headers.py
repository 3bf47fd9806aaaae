"""Which row of a text file or a sheet is its header."""

from collections import Counter
from collections.abc import Sequence

from modips_engine.domain.spelling import code, locate, loose_code
from modips_io.sources.parts import Request


def header_rank(rows: Sequence[Sequence[str]], request: Request) -> tuple[float, int]:
    """How well the first rows hold a table, read this way, and which of them is its first.

    With a spec, that is the first row that names the most listed columns, so no row below it has a say. A draft has
    no names to go by: it takes the first row that is about as full as the rest.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        return -1, 0
    first = next(index for index, count in enumerate(filled) if count)
    if names := request.settings.names:
        return (len(rows[first]) > 1) + (filled[first] <= len(names) <= len(rows[first])), first
    last = first + 1 if request.settings.skip_rows is not None else len(rows)
    if not request.names:
        width, votes = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count).most_common(1)[0]
        full = [index for index in range(first, last) if len(rows[index]) == width and filled[index] > max(filled) / 2]
        index = full[0] if full else first
        return (width > 1) * votes * (1 + width / 1e6), index
    best = (0, first)
    for index in range(first, last):
        if (found := sum(map(bool, locate(request.names, rows[index]).values()))) > best[0]:
            best = (found, index)
        if best[0] == len(request.names):
            break
    return best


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
        return names, [code(name).casefold() for name in names] == [code(cell).casefold() for cell in rows[index]]
    if not request.names and is_a_record(rows[index], rows[index + 1 :]):
        return [f"column_{place + 1}" for place in range(len(rows[index]))], False
    return rows[index], True


def rows_above(index: int, written: bool, request: Request) -> int:
    """How many of the first rows are no records, given the one with which the table seems to start.

    With `names` and no header, empty rows at the top are judged like any others. If they were passed over, one
    person's row before them would decide whether they all count.
    """
    return 0 if request.settings.names and not written else index + written
