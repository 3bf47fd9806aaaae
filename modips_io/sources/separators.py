"""The separator of a file that has no header to show it. Each line has its own, and all must agree."""

import csv
from collections.abc import Iterable

from modips_io.sources.parts import Request

SEPARATORS = ",;\t|"


def separator_of(line: str, width: int) -> str | None:
    """The first that gives this line, read alone, as many cells as the table has."""
    for separator in SEPARATORS:
        if line.count(separator) >= width - 1:
            cells = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
            if len(cells) >= width and not "".join(cells[width:]).strip():
                return separator
    return None


def first_separator(lines: Iterable[str], width: int) -> str:
    return next(filter(None, (separator_of(line, width) for line in lines)), SEPARATORS[0])


def check_agreement(text: str, first: int, separator: str, width: int, request: Request) -> None:
    """So two files that share a row, and can both be read, are split in the same way."""
    for other in (one for one in SEPARATORS if one != separator and one in text):
        for number, line in enumerate(text.split("\n"), start=first):
            if line.count(other) >= width - 1 and separator_of(line, width) not in (separator, None):
                raise request.fault("its rows do not agree on one separator; set `source.separator`", number)
