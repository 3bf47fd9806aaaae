"""One column of a Stata, SPSS or SAS file. How it is read follows from the file's metadata and the spec alone."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.boundary.encoding.arrays import spelled
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import code, tidy
from modips_io.sources.calendars import Calendar, calendar_of
from modips_io.sources.parts import Field, Request


class Variable:
    """A code that the file declares missing is an empty cell, unless the spec names it, or names its label."""

    def __init__(self, name: str, kind: str, meta: Any, column: Column | None, request: Request) -> None:
        self._text = meta.readstat_variable_types[name] == "string"
        self._decimal = request.settings.decimal_mark
        self._ranges = [(span["lo"], span["hi"]) for span in meta.missing_ranges.get(name, ())]
        calendar = None if self._text else calendar_of(kind, meta.original_variable_types[name])
        self._calendar = calendar and _as_wanted(calendar, column, request)

        given = {value: tidy(label) for value, label in meta.variable_value_labels.get(name, {}).items()}
        self._tokens = {code(token): tidy(token) for token in (column.missing or () if column else ()) if tidy(token)}
        # A level that is the label of a valid code stands for that code, and not for a missing one of its spelling.
        taken = {code(label) for value, label in given.items() if not self._is_missing(value)}
        levels = {code(level): tidy(level) for level in (column.categories if column else ())}
        self._named = self._tokens | {text: level for text, level in levels.items() if text not in taken}
        self._named |= {text.lower(): self._named[text] for text in self._named if _is_tag(text)}
        for value, label in given.items():
            if self._is_missing(value) and code(label) in self._named:
                self._named.setdefault(self._code(value), self._named[code(label)])
        self._spelled = not self._text and any(_is_tag(text) or code(one) != text for text, one in self._named.items())
        self.field = Field(
            name,
            meta.column_names_to_labels.get(name),
            labels={self._code(value): label for value, label in given.items() if not self._is_missing(value)},
            missing={self._code(value): label for value, label in given.items() if self._is_missing(value)},
            declares_missing=bool(self._ranges) or any(map(self._is_missing, given)),
            dated=self._calendar is not None,
        )

    def cells(self, values: Sequence[Any]) -> pa.Array:
        lettered = not self._text and str in set(map(type, values))
        distinct = set(values) - {None} if lettered or self._ranges or self._calendar else set()
        declared = {value: self._named.get(self._code(value)) for value in distinct if self._is_missing(value)}
        if self._calendar:
            named = {value: self._tokens.get(code(value)) for value in distinct if self._tokens} | declared
            numbers = np.array([None if value in declared else value for value in values], float)
            tokens = pa.array([named.get(value) for value in values], pa.string())
            return pc.coalesce(tokens, self._calendar.spell(numbers))
        if self._text:
            return pa.array([declared.get(value, value) for value in values] if declared else values, pa.string())
        if self._spelled:
            return spelled((declared.get(value, value) for value in values), self._decimal)
        if unnamed := {value for value, name in declared.items() if name is None}:
            values = [None if value in unnamed else value for value in values]
        return pa.array(values, from_pandas=True)

    def _is_missing(self, value: Any) -> bool:
        """Stata and SAS keep their missing codes as letters, also in a numeric column."""
        return isinstance(value, str) != self._text or any(low <= value <= high for low, high in self._ranges)

    def _code(self, value: Any) -> str:
        return f".{value.lower()}" if isinstance(value, str) and not self._text else code(value)


def _is_tag(text: str) -> bool:
    return len(text) == 2 and text[0] == "." and (text[1].isalpha() or text[1] == "_")


def _as_wanted(calendar: Calendar, column: Column | None, request: Request) -> Calendar | None:
    """A column that the spec calls a number, or whose levels are no dates or times, gets the file's own numbers."""
    if column.type == "date" if column else not request.names and calendar.shows != "time":
        return replace(calendar, shows="day")
    levels = column.categories if column else ()
    return calendar if any(re.search("[0-9][-:][0-9]{2}[-:]", str(level)) for level in levels) else None
