"""A set as a Stata or SPSS file, with variable and value labels. The library takes a whole set at once."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.columns import Column, as_number
from modips_engine.domain.table import Table
from modips_io.release.sets import stored_levels

_STATA_RESERVED = r"byte|double|float|if|in|int|long|str[0-9]*|strL|using|with"
_SPSS_RESERVED = r"(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)"
_STATA_INTEGERS = 2_147_483_620  # greater ones stand for missing
_STATA_EPOCH = as_number(datetime.date(1960, 1, 1))
_SPSS_EPOCH = as_number(datetime.date(1582, 10, 14))


@dataclass(frozen=True)
class _Variable:
    values: Any
    labels: dict[Any, str]
    display: str | None = None


def write_stata(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    table = Table.stack(list(batches))
    variables = [_stata_variable(table[name], column) for name, column in columns.items()]
    names = _legal_names(columns, 32, _STATA_RESERVED)
    pyreadstat.write_dta(dst_path=path, version=14, **_contents(names, variables, columns, 80, 32_000))


def write_spss(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    import pyreadstat

    table = Table.stack(list(batches))
    variables = [_spss_variable(table[name], column) for name, column in columns.items()]
    names = _legal_names(columns, 64, _SPSS_RESERVED)
    measures = {name: "scale" if c.numeric else "nominal" for name, c in zip(names, columns.values(), strict=True)}
    contents = _contents(names, variables, columns, 255, 120)
    pyreadstat.write_sav(dst_path=path, row_compress=True, variable_measure=measures, **contents)


def _stata_variable(values: NDArray[Any], column: Column) -> _Variable:
    """Stata labels only whole numbers, so other labelled levels are numbered from 1."""
    if column.type == "date":
        return _Variable(values - _STATA_EPOCH, {}, "%td")
    if column.numeric:
        return _Variable(values, {})
    levels, labels = _levels(column)
    if labels and not all(isinstance(level, int) and abs(level) <= _STATA_INTEGERS for level in levels):
        labels = {number: labels.get(level, str(level)) for number, level in enumerate(levels, start=1)}
        levels = list(labels)
    return _Variable(_at(levels, values), labels)


def _spss_variable(values: NDArray[Any], column: Column) -> _Variable:
    if column.type == "date":
        return _Variable((values - _SPSS_EPOCH) * 86_400, {}, "SDATE10")
    if column.numeric:
        decimals = 0 if column.type == "integer" else 4 if column.decimals is None else column.decimals
        width = max(len(f"{bound:.{decimals}f}") for bound in (column.lower, column.upper))
        return _Variable(values, {}, f"F{min(width + 1, 40)}.{decimals}")
    levels, labels = _levels(column)
    width = max(len(str(level)) for level in levels)
    return _Variable(_at(levels, values), labels, f"F{width}.0" if isinstance(levels[0], int) else None)


def _levels(column: Column) -> tuple[list[Any], dict[Any, str]]:
    """Both formats keep numbers as doubles: booleans become 0 and 1, and codes too long for a double become text."""
    levels: list[Any] = stored_levels(column)
    given = column.labels or {}
    if isinstance(levels[0], bool):
        levels, given = [int(level) for level in levels], {False: "false", True: "true", **given}
    elif any(isinstance(level, int) and abs(level) > 2**53 for level in levels):
        levels = [str(level) for level in levels]
    return levels, {stored: given[own] for own, stored in zip(column.categories, levels, strict=True) if own in given}


def _at(levels: list[Any], codes: NDArray[Any]) -> Any:
    if isinstance(levels[0], str):
        return np.array([*levels, ""], dtype=object)[codes]
    return np.array([*levels, np.nan])[codes]


def _contents(
    names: list[str], variables: list[_Variable], columns: Mapping[str, Column], label_bytes: int, value_bytes: int
) -> dict[str, Any]:
    import pandas as pd

    named = dict(zip(names, variables, strict=True))
    return {
        "df": pd.DataFrame({name: variable.values for name, variable in named.items()}, copy=False),
        "file_label": "Synthetic data",
        "column_labels": [
            _cut(column.label or (own if own != name else ""), label_bytes) or None
            for name, (own, column) in zip(names, columns.items(), strict=True)
        ],
        "variable_value_labels": {
            name: {value: _cut(label, value_bytes) for value, label in variable.labels.items()}
            for name, variable in named.items()
            if variable.labels
        },
        "variable_format": {name: variable.display for name, variable in named.items() if variable.display},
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
