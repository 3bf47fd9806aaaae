"""Strict quoting. A lenient parser lets one stray quote swallow the rows that follow it."""

import re
from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from modips_io.sources.parts import MAX_CELL_BYTES, Request
from modips_io.sources.text import as_bytes, read_block, read_line

_INSIDE = re.compile(r'[^"]*(?:""[^"]*)*')
_BAD_QUOTE = 'a cell opens with a quote that is not closed at its end; write a quote inside a quoted cell as ""'
_ENCLOSED = (
    "a quoted cell holds lines that look like rows, so two stray quotes may have swallowed people; mend them, "
    "or set `source.multiline: true` if the cell is meant"
)


def whole_records(stream: IO[str], separator: str, line: int, request: Request) -> Iterator[tuple[str, int]]:
    """Blocks of whole records with no spaces around quoted cells, each with the number of its first line."""
    edge = rf"\x{ord(separator):02x}\n"
    # A quote in the middle of a cell, as in 5'10", is an ordinary character.
    sound = rf'^(?:(?:"(?:[^"]|"")*"| *(?:[^" {edge}][^{edge}]*)?)[{edge}])*$'
    while text := read_block(stream, request):
        text += "" if text.endswith("\n") else "\n"
        if '"' in text and not pc.match_substring_regex(pa.scalar(as_bytes(text)), sound).as_py():
            text = _cell_by_cell(text, stream, edge, line, request)
        yield text, line
        line += text.count("\n")


def check_enclosed(lines: Sequence[str], separator: str, width: int, line: int, request: Request) -> None:
    """Given the lines of one record: a quote that one person opens and another happens to close is sound CSV."""
    rows = sum(one.count(separator) >= width - 1 for one in lines)
    if rows > 1 and request.names and not request.settings.multiline:
        raise request.fault(_ENCLOSED, line)


def _cell_by_cell(text: str, stream: IO[str], edge: str, line: int, request: Request) -> str:
    """Strips the spaces around each quoted cell, and reads on if the block ends inside one."""
    opening, closing = re.compile(f'(?<![^{edge}]) *"'), re.compile(f'" *(?=[{edge}])')
    pieces, done = [], 0
    while opened := opening.search(text, done):
        if _end_of_cell(text, opened.end()) == len(text):
            pieces.append(text[done : opened.start()])
            line += text.count("\n", 0, opened.start())
            if not (rest := _rest_of_cell(stream)):
                raise request.fault(_BAD_QUOTE, line)
            text, done = text[opened.start() :] + rest, 0
        elif closed := closing.match(text, _end_of_cell(text, opened.end())):
            pieces += [text[done : opened.start()], text[opened.end() - 1 : closed.start() + 1]]
            done = closed.end()
        else:
            raise request.fault(_BAD_QUOTE, line + text.count("\n", 0, opened.start()))
    return "".join(pieces) + text[done:]


def _end_of_cell(text: str, start: int) -> int:
    inside = _INSIDE.match(text, start)
    assert inside
    return inside.end()


def _rest_of_cell(stream: IO[str]) -> str | None:
    """The lines up to the one that closes an open quote, or None if none does."""
    lines, length = [], 0
    while length <= MAX_CELL_BYTES and (line := read_line(stream)):
        lines.append(line)
        length += len(line)
        if _end_of_cell(line, 0) < len(line):
            return "".join(lines).removesuffix("\n") + "\n"
    return None
