"""A set as a Stata or SPSS file, with variable and value labels."""

import datetime
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.columns import Column, Level, as_number
from modips_engine.domain.table import Table
from modips_engine.published.columns import AddedColumn, kinds_name
from modips_io.release.formats.limits import stata_can_label
from modips_io.release.formats.missing_codes import spss_codes, spss_declaration, stata_codes
from modips_io.release.formats.splicing import splice, spss_layout, stata_layout
from modips_io.release.sets import stored_levels

_STATA_RESERVED = r"byte|double|float|if|in|int|long|str[0-9]*|strL|using|with"
_SPSS_RESERVED = r"(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)"
_STATA_TEXT_BYTES = 2_044  # the library stores longer text apart from its record, so it could not be spliced
_STATA_EPOCH = as_number(datetime.date(1960, 1, 1))
_SPSS_EPOCH = as_number(datetime.date(1582, 10, 14))


@dataclass(frozen=True)
class _Variable:
    convert: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray  # a `Table` column into the file's values
    labels: dict[Any, str] = field(default_factory=dict)
    display: str | None = None
    is_text: bool = False  # so it has no codes for kinds of missing value
    codes: Sequence[Any] = ()  # for the kinds


def write_stata(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    variables = _variables(columns, _stata_variable, lambda tokens, column: stata_codes(tokens))
    names = _legal_names(variables, 32, _STATA_RESERVED)
    metadata = _metadata(names, variables, columns, label_bytes=80, value_label_bytes=32_000)
    metadata["missing_user_values"] = {names[own]: list(each.codes) for own, each in variables.items() if each.codes}

    def write(file: Path, table: Table) -> None:
        pyreadstat.write_dta(_frame(table, names, variables), file, version=14, **metadata)

    splice(path, batches, _longest_row(columns), write, stata_layout)


def write_spss(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    variables = _variables(columns, _spss_variable, _spss_codes)
    names = _legal_names(variables, 64, _SPSS_RESERVED)
    metadata = _metadata(names, variables, columns, label_bytes=255, value_label_bytes=120)
    metadata["variable_measure"] = {name: "scale" if columns[own].numeric else "nominal" for own, name in names.items()}
    metadata["missing_ranges"] = {names[own]: spss_declaration(v.codes) for own, v in variables.items() if v.codes}

    def write(file: Path, table: Table) -> None:
        pyreadstat.write_sav(_frame(table, names, variables), file, row_compress=True, **metadata)

    splice(path, batches, _longest_row(columns), write, spss_layout)


def _variables(
    columns: Mapping[str, Column],
    variable: Callable[[Column], _Variable],
    codes_for: Callable[[Sequence[Level], Column], Sequence[Any]],
) -> dict[str, _Variable]:
    """A column of kinds of missing value becomes the format's own codes, unless its variable is text."""
    variables: dict[str, _Variable] = {}
    for name, column in columns.items():
        if isinstance(column, AddedColumn) and column.kinds_of and not (own := variables[column.kinds_of]).is_text:
            codes = codes_for(column.codes, columns[column.kinds_of])
            labels = own.labels | dict(zip(codes, map(str, column.categories), strict=True))
            variables[column.kinds_of] = replace(own, labels=labels, codes=codes)
        else:
            variables[name] = variable(column)
    return variables


def _stata_variable(column: Column) -> _Variable:
    """Stata labels only whole numbers, so other levels that have labels, or are too long, are numbered from 1."""
    if column.type == "date":
        return _Variable(lambda days: days - _STATA_EPOCH, display="%td")
    if column.numeric:
        return _Variable(labels=dict(column.labels or {}))
    levels, labels = _levels(column)
    if not all(map(stata_can_label, levels)) and (labels or max(map(_bytes, levels)) > _STATA_TEXT_BYTES):
        labels = {number: labels.get(level, str(level)) for number, level in enumerate(levels, start=1)}
        levels = list(labels)
    return _Variable(_by_code(levels).take, labels, is_text=isinstance(levels[0], str))


def _spss_variable(column: Column) -> _Variable:
    if column.type == "date":
        return _Variable(lambda days: (days - _SPSS_EPOCH) * 86_400, display="SDATE10")
    if column.numeric:
        decimals = 4 if column.places is None else column.places
        width = max(len(f"{bound:.{decimals}f}") for bound in (column.lower, column.upper))
        return _Variable(labels=dict(column.labels or {}), display=f"F{min(width + 1, 40)}.{decimals}")
    levels, labels = _levels(column)
    display = f"F{max(map(_bytes, levels))}.0" if isinstance(levels[0], int) else None
    return _Variable(_by_code(levels).take, labels, display, is_text=isinstance(levels[0], str))


def _spss_codes(tokens: Sequence[Level], column: Column) -> list[float]:
    if column.type == "date":  # seconds from the calendar's start, so that none is negative
        return spss_codes(tokens, 0, math.inf)
    values = [] if column.numeric else _levels(column)[0]
    return spss_codes(tokens, min(values) if values else column.lower, max(values) if values else column.upper, values)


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


def _frame(table: Table, names: Mapping[str, str], variables: Mapping[str, _Variable]) -> Any:
    import pandas as pd

    def values(own: str, variable: _Variable) -> NDArray[Any]:
        plain = variable.convert(table[own])
        if not variable.codes:
            return plain
        kinds, codes = (
            table[kinds_name(own)],
            np.array(variable.codes, object if isinstance(variable.codes[0], str) else float),
        )
        return np.where(kinds < len(codes), codes.take(kinds, mode="clip"), plain)

    return pd.DataFrame({names[own]: values(own, variable) for own, variable in variables.items()}, copy=False)


def _metadata(
    names: Mapping[str, str],
    variables: Mapping[str, _Variable],
    columns: Mapping[str, Column],
    *,
    label_bytes: int,
    value_label_bytes: int,
) -> dict[str, Any]:
    return {
        "file_label": "Synthetic data",
        "column_labels": [
            _cut(columns[own].label or (own if own != name else ""), label_bytes) or None for own, name in names.items()
        ],
        "variable_value_labels": {
            names[own]: {value: _cut(label, value_label_bytes) for value, label in variable.labels.items()}
            for own, variable in variables.items()
            if variable.labels
        },
        "variable_format": {names[own]: variable.display for own, variable in variables.items() if variable.display},
    }


def _legal_names(names: Iterable[str], most_bytes: int, reserved: str) -> dict[str, str]:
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
    return {name: chosen[name] for name in stems}


def _cut(text: str, most_bytes: int) -> str:
    return text.encode()[:most_bytes].decode(errors="ignore")


def _bytes(level: object) -> int:
    return len(str(level).encode())
