"""Strict quoting. A lenient parser lets one stray quote swallow the rows that follow it."""

import re
from collections.abc import Iterator
from typing import IO

from modips_io.sources.parts import MAX_CELL_BYTES, Request
from modips_io.sources.text import read_block, read_line

_INSIDE = r'[^"]*+(?:""[^"]*+)*+'
_STILL_OPEN = re.compile(_INSIDE)
_BAD_QUOTE = 'a cell opens with a quote that is not closed at its end; write a quote inside a quoted cell as ""'


def whole_records(stream: IO[str], separator: str, line: int, request: Request) -> Iterator[tuple[str, int]]:
    """Blocks of whole records with no spaces around quoted cells, each with the number of its first line."""
    edge = f"{re.escape(separator)}\n"
    quoted = rf'(?<![^{edge}]) *+("{_INSIDE}") *+(?=[{edge}])'
    # A quote in the middle of a cell, as in 5'10", is an ordinary character.
    sound = re.compile(rf'(?:{quoted}[{edge}]|(?! *+")[^{edge}]*+[{edge}])*+')
    tight = re.compile(rf'[^"]*+(?:(?<![^{edge}])"{_INSIDE}"(?=[{edge}])[^"]*+)*+')
    while text := read_block(stream):
        text += "" if text.endswith("\n") else "\n"
        if '"' in text and not tight.fullmatch(text):
            end = 0
            while (end := sound.match(text, end).end()) < len(text):  # type: ignore[union-attr]
                rest = _rest_of_cell(stream) if _STILL_OPEN.fullmatch(text, text.index('"', end) + 1) else None
                if rest is None:
                    raise request.fault(_BAD_QUOTE, line + text.count("\n", 0, end))
                text += rest
            text = re.sub(quoted, r"\1", text)
        yield text, line
        line += text.count("\n")


def _rest_of_cell(stream: IO[str]) -> str | None:
    """The lines up to the one that closes an open quote, or None if none does."""
    lines, length = [], 0
    while length <= MAX_CELL_BYTES and (line := read_line(stream)):
        lines.append(line)
        length += len(line)
        if not _STILL_OPEN.fullmatch(line):
            return "".join(lines).removesuffix("\n") + "\n"
    return None
