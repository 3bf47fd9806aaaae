"""What a draft can tell of a file's layout from its first lines and its last rows."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from pathlib import PurePosixPath
from typing import Any

from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_io.draft.codebooks.codebook import Codebook, Described
from modips_io.draft.declared import as_float
from modips_io.draft.profile import FEW_ROWS
from modips_io.sources.files import find_files
from modips_io.sources.formats import format_of
from modips_io.sources.guard import guarded
from modips_io.sources.packing import contents
from modips_io.sources.parts import MAX_TITLE_ROWS, Request
from modips_io.sources.separators import SEPARATORS
from modips_io.sources.text import open_text, read_line

_TOTAL = re.compile(
    r"(grand |overall )?(totale?s?|totaal|totaux|summe|sum|(ins)?gesamt|razem|итого|合計|合计)( g[eé]n[eé]ral)?:?", re.I
)
_NOTE = re.compile(r"(sources?|notes?|quelle|fuente|fonte)\s*:.*", re.IGNORECASE)


def first_lines(request: Request) -> list[str]:
    """Those of the source's first file that are not blank. There are none unless it is text."""

    def read() -> list[str]:
        for file in find_files(str(request.settings.path))[:1]:
            content = contents(file, None)[0]
            if format_of(content, request) == "csv":
                with open_text(content.stream, request) as stream:
                    skipped = request.settings.skip_rows or 0
                    lines = islice(iter(partial(read_line, stream), ""), skipped, skipped + MAX_TITLE_ROWS)
                    return [line.rstrip("\n") for line in lines if line.strip()]
        return []

    return guarded(str(request.settings.path), read)


def looks_fixed_width(lines: Sequence[str]) -> bool:
    """No separator splits all its lines, and they are of one length, or have a gap at one place."""
    if len(lines) < 3 or any(sum(mark in line for line in lines) > len(lines) * 0.8 for mark in SEPARATORS):
        return False
    width = len(lines[0])
    if width >= 5 and re.search("[0-9]", lines[0]) and sum(len(line) == width for line in lines) >= len(lines) * 0.8:
        return True
    if all(re.fullmatch("[0-9 .-]{20,}", line) for line in lines):
        return True
    inside = range(max(len(line) - len(line.lstrip()) for line in lines), min(len(line.rstrip()) for line in lines))
    return any(all(line[place] == " " for line in lines) for place in inside)


def layout_from(codebook: Codebook, lines: Sequence[str], location: str) -> tuple[Described | None, dict[str, Any]]:
    """For text with no header: the codebook's table, and the keys of `source` that it gives."""
    rows = [row for mark in SEPARATORS for line in lines for row in csv.reader([line], delimiter=mark)]
    names = {entry.name for table in codebook.tables for entry in table.entries}
    if not lines or any(sum(map(bool, locate(names, row).values())) > min(len(row), len(names)) / 4 for row in rows):
        return None, {}
    table = codebook.table_for(PurePosixPath(location).name, ())
    for mark in SEPARATORS:
        if all(len(row) == len(table.entries) > 1 for row in csv.reader(lines, delimiter=mark)):
            return table, {"names": [entry.name for entry in table.entries], "separator": mark}
    if not (positions := {entry.name: list(entry.span) for entry in table.entries if entry.span}):
        return None, {}
    if table.hierarchical:
        raise InputError(
            f"{codebook.title}: describes a file with several kinds of record, or several lines to a record; "
            "get a rectangular file, with one line for each person"
        )
    if max(map(len, lines)) < max(first for first, _ in positions.values()):
        raise InputError(
            f"{location}: its lines are shorter than the codebook's positions; check that they belong together"
        )
    return table, {"positions": positions} | ({"encoding": table.encoding} if table.encoding else {})


def footer_rows(last: Sequence[Sequence[str]], counts: Sequence[Mapping[str, int]]) -> int:
    """How many of a table's last rows are a total or notes. `counts` tell how often each column has each cell."""
    filled = [row for row in last if any(row)]
    for index, row in enumerate(filled):
        once = [(cell, seen) for cell, seen in zip(row, counts, strict=True) if cell and seen.get(cell, 1) == 1]
        is_note = _NOTE.fullmatch(row[0]) and len(row) > 1 and not any(row[1:])
        if is_note or any(_TOTAL.fullmatch(cell) or (not all(row) and _is_sum(cell, seen)) for cell, seen in once):
            return len(filled) - index
    return 0


def _is_sum(cell: str, counts: Mapping[str, int]) -> bool:
    """Of many other amounts, all smaller."""
    if not (total := as_float(cell)) or len(counts) < FEW_ROWS:
        return False
    others = [(as_float(text) or 0, count) for text, count in counts.items() if text != cell]
    return math.isclose(sum(value * count for value, count in others), total) and max(others)[0] < total
