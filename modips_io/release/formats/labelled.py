"""A set as a Stata or SPSS file, with variable and value labels."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.columns import Column, as_number
from modips_engine.domain.table import Table
from modips_io.release.formats.splicing import splice, spss_layout, stata_layout
from modips_io.release.sets import stored_levels

_STATA_RESERVED = r"byte|double|float|if|in|int|long|str[0-9]*|strL|using|with"
_SPSS_RESERVED = r"(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)"
_STATA_INTEGERS = 2_147_483_620  # greater ones stand for missing
_STATA_TEXT_BYTES = 2_044  # the library stores longer text apart from its record, so it could not be spliced
_STATA_EPOCH = as_number(datetime.date(1960, 1, 1))
_SPSS_EPOCH = as_number(datetime.date(1582, 10, 14))


@dataclass(frozen=True)
class _Variable:
    convert: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray  # a `Table` column into the file's values
    labels: dict[Any, str] = field(default_factory=dict)
    display: str | None = None


def write_stata(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    names = _legal_names(columns, 32, _STATA_RESERVED)
    variables = dict(zip(names, map(_stata_variable, columns.values()), strict=True))
    metadata = _metadata(variables, columns, label_bytes=80, value_label_bytes=32_000)

    def write(file: Path, table: Table) -> None:
        pyreadstat.write_dta(_frame(table, variables, columns), file, version=14, **metadata)

    splice(path, batches, _longest_row(columns), write, stata_layout)


def write_spss(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    names = _legal_names(columns, 64, _SPSS_RESERVED)
    variables = dict(zip(names, map(_spss_variable, columns.values()), strict=True))
    metadata = _metadata(variables, columns, label_bytes=255, value_label_bytes=120)
    measures = ["scale" if column.numeric else "nominal" for column in columns.values()]
    metadata["variable_measure"] = dict(zip(names, measures, strict=True))

    def write(file: Path, table: Table) -> None:
        pyreadstat.write_sav(_frame(table, variables, columns), file, row_compress=True, **metadata)

    splice(path, batches, _longest_row(columns), write, spss_layout)


def _stata_variable(column: Column) -> _Variable:
    """Stata labels only whole numbers, so other levels that have labels, or are too long, are numbered from 1."""
    if column.type == "date":
        return _Variable(lambda days: days - _STATA_EPOCH, display="%td")
    if column.numeric:
        return _Variable()
    levels, labels = _levels(column)
    whole = all(isinstance(level, int) and abs(level) <= _STATA_INTEGERS for level in levels)
    if not whole and (labels or max(map(_bytes, levels)) > _STATA_TEXT_BYTES):
        labels = {number: labels.get(level, str(level)) for number, level in enumerate(levels, start=1)}
        levels = list(labels)
    return _Variable(_by_code(levels).take, labels)


def _spss_variable(column: Column) -> _Variable:
    if column.type == "date":
        return _Variable(lambda days: (days - _SPSS_EPOCH) * 86_400, display="SDATE10")
    if column.numeric:
        decimals = 0 if column.type == "integer" else 4 if column.decimals is None else column.decimals
        width = max(len(f"{bound:.{decimals}f}") for bound in (column.lower, column.upper))
        return _Variable(display=f"F{min(width + 1, 40)}.{decimals}")
    levels, labels = _levels(column)
    display = f"F{max(map(_bytes, levels))}.0" if isinstance(levels[0], int) else None
    return _Variable(_by_code(levels).take, labels, display)


def _levels(column: Column) -> tuple[list[Any], dict[Any, str]]:
    """Both formats keep numbers as doubles: booleans become 0 and 1, and codes too long for a double become text."""
    levels: list[Any] = stored_levels(column)
    given = column.labels or {}
    if isinstance(levels[0], bool):
        levels, given = [int(level) for level in levels], {False: "false", True: "true", **given}
    elif any(isinstance(level, int) and abs(level) > 2**53 for level in levels):
        levels = [str(level) for level in levels]
    return levels, {stored: given[own] for own, stored in zip(column.categories, levels, strict=True) if own in given}


def _by_code(levels: list[Any]) -> NDArray[Any]:
    """The levels, and then missing."""
    return np.array([*levels, ""], object) if isinstance(levels[0], str) else np.array([*levels, np.nan])


def _longest_row(columns: Mapping[str, Column]) -> Table:
    def longest(column: Column) -> NDArray[Any]:
        if column.numeric:
            return np.array([np.nan])
        return np.array([np.argmax([_bytes(level) for level in column.categories])])

    return Table({name: longest(column) for name, column in columns.items()})


def _frame(table: Table, variables: Mapping[str, _Variable], columns: Iterable[str]) -> Any:
    import pandas as pd

    pairs = zip(variables.items(), columns, strict=True)
    return pd.DataFrame({name: variable.convert(table[own]) for (name, variable), own in pairs}, copy=False)


def _metadata(
    variables: Mapping[str, _Variable], columns: Mapping[str, Column], *, label_bytes: int, value_label_bytes: int
) -> dict[str, Any]:
    return {
        "file_label": "Synthetic data",
        "column_labels": [
            _cut(column.label or (own if own != name else ""), label_bytes) or None
            for name, (own, column) in zip(variables, columns.items(), strict=True)
        ],
        "variable_value_labels": {
            name: {value: _cut(label, value_label_bytes) for value, label in variable.labels.items()}
            for name, variable in variables.items()
            if variable.labels
        },
        "variable_format": {name: variable.display for name, variable in variables.items() if variable.display},
    }


def _legal_names(names: Iterable[str], most_bytes: int, reserved: str) -> list[str]:
    """Letters, digits and underscores, starting with a letter, distinct in any case. Legal names are kept first."""

    def legal(name: str) -> str:
        plain = "".join(each if each.isalpha() or each.isdecimal() else "_" for each in name).strip("_")
        return _cut(plain if plain[:1].isalpha() and not re.fullmatch(reserved, plain) else f"v{plain}", most_bytes)

    stems = {name: legal(name) for name in names}
    chosen: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(stems, key=lambda name: stems[name] != name):
        candidate, number = stems[name], 1
        while candidate.casefold() in taken:
            number += 1
            candidate = _cut(stems[name], most_bytes - len(f"_{number}")) + f"_{number}"
        chosen[name] = candidate
        taken.add(candidate.casefold())
    return [chosen[name] for name in stems]


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")


def _bytes(level: object) -> int:
    return len(str(level).encode())
