"""A set as UTF-8 CSV, with an empty cell for missing."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from modips_engine.domain.columns import Column, Level
from modips_engine.domain.decoding import decode
from modips_engine.domain.table import Table

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_HARMLESS = re.compile(r"[+-]([0-9]+\.?[0-9]*)?")


def write_csv(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    escaped, header = escaped_columns(columns), [escape_formula(name) for name in columns]
    with path.open("wb") as file:
        for index, batch in enumerate(batches):
            table = decode(batch, escaped).rename_columns(header)
            if len(header) == 1 and table[0].null_count:  # readers skip an empty line, but not a quoted empty cell
                table = pa.table({header[0]: table[0].cast(pa.string()).fill_null("")})
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=index == 0))


def escape_formula(text: str) -> str:
    """A spreadsheet runs a cell that starts with =, +, - or @, quoted or not, unless an apostrophe comes first."""
    return f"'{text}" if _FORMULA.match(text) and not _HARMLESS.fullmatch(text) else text


def escaped_columns(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The columns with their levels as a CSV file spells them."""

    def escape(level: Level) -> Level:
        return escape_formula(level) if isinstance(level, str) else level

    return {
        name: column.model_copy(
            update={
                "levels": column.levels and tuple(map(escape, column.levels)),
                "labels": column.labels and {escape(level): label for level, label in column.labels.items()},
            }
        )
        for name, column in columns.items()
    }
