"""A set as an Excel workbook, with the labels on a codebook sheet."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import pyarrow as pa

from modips_engine.domain.columns import Column, as_number
from modips_engine.domain.decoding import decode
from modips_engine.domain.table import Table
from modips_engine.published.columns import AddedColumn

SHEET_ROWS = 1_048_575  # below the header

_FIRST_DATE = as_number(datetime.date(1900, 3, 1))  # Excel's calendar is wrong before it
_EXACT_BELOW = 10**15


def write_xlsx(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "tmpdir": path.parent, "default_date_format": "yyyy-mm-dd", "use_zip64": True}
    with xlsxwriter.Workbook(path, options) as book:
        rows = (row for batch in batches for row in _rows(batch, columns))
        _write_sheets(book, "data", list(columns), rows)
        _write_sheets(book, "codebook", ["column", "label", "type", "value", "value label"], _codebook(columns))


def _rows(batch: Table, columns: Mapping[str, Column]) -> Iterator[Sequence[Any]]:
    for part in decode(batch, columns).to_batches(10_000):
        cells = [
            part[name].cast(pa.string()) if _needs_text(column) else part[name] for name, column in columns.items()
        ]
        yield from zip(*(values.to_pylist() for values in cells), strict=True)


def _needs_text(column: Column) -> bool:
    if column.type == "date":
        return column.lower < _FIRST_DATE
    return any(isinstance(level, int) and abs(level) >= _EXACT_BELOW for level in column.categories)


def _codebook(columns: Mapping[str, Column]) -> Iterator[Sequence[Any]]:
    for name, column in columns.items():
        derivation = f", derived: {column.derivation}" if isinstance(column, AddedColumn) and column.derivation else ""
        yield name, column.label, column.type + derivation + (f", in steps of {column.step}" if column.step else "")
        labels = column.labels or {}
        for value in column.categories or labels:
            yield name, None, None, str(value) if _needs_text(column) else value, labels.get(value)


def _write_sheets(book: Any, title: str, header: Sequence[str], rows: Iterator[Sequence[Any]]) -> None:
    """Rows that one sheet cannot hold run on to `data 2`, `data 3` and so on."""
    bold, plain = book.add_format({"bold": True}), book.add_format()
    for number, first in zip(count(1), rows):
        sheet = book.add_worksheet(title if number == 1 else f"{title} {number}")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(header) - 1, 14)
        sheet.set_row(0, None, bold)
        for row, cells in enumerate(chain([header, first], islice(rows, SHEET_ROWS - 1))):
            for place, cell in enumerate(cells):
                if not isinstance(cell, str):
                    sheet.write(row, place, cell)
                elif cell.startswith("<r>"):  # XlsxWriter would take it for its own rich-text markup
                    sheet.write_rich_string(row, place, cell[0], plain, cell[1:])
                else:
                    sheet.write_string(row, place, cell)  # never a formula or a link
