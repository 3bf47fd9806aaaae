"""One column's cells, as text or typed, brought into the column's domain."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import as_floats, distinct_text
from modips_engine.boundary.encoding.dates import read_dates
from modips_engine.boundary.encoding.levels import Levels
from modips_engine.boundary.encoding.numbers import read_numbers, scaled
from modips_engine.boundary.encoding.reading import Notation, Reading, Status
from modips_engine.domain.codes import code, loose_code, tidy
from modips_engine.domain.columns import Column
from modips_engine.domain.table import missing_numbers, nearest_values

_ANY_DATE = Column.model_validate({"type": "date", "min": "0001-01-01", "max": "9999-12-31"})
_IF_UNKNOWN = {"missing": Status.REPLACED, "drop": Status.DROPPED}


class CellReader:
    """Reads each cell by itself, so that no row bears on how another is read. Equal text is read once a batch."""

    def __init__(self, column: Column, notation: Notation) -> None:
        self._column, self._notation, self._levels = column, notation, Levels(column, notation)
        own, labels = column.tokens, {value: tidy(label) for value, label in notation.labels.items()}
        labelled = {value: own[label] for value, label in labels.items() if label and label in own}
        tokens = {spell(token): kind for token, kind in (labelled | own).items() for spell in (code, str)}
        self._token_text, self._kinds = pa.array(list(tokens), pa.string()), np.array([*tokens.values(), -1], np.int8)
        self._loose_tokens = {loose_code(token): kind for token, kind in tokens.items()}
        if column.type == "date":
            self._token_values = read_dates(self._token_text, _ANY_DATE, notation).values
        else:
            self._token_values = read_numbers(self._token_text, column, Notation(decimal=".")).values

    def read(self, cells: pa.Array) -> Reading:
        """Values as a `Table` holds them. A cell that stops the run gets a value outside the domain."""
        if self._column.numeric and _holds(cells.type, self._column):
            values = as_floats(_as_dates(cells).cast(pa.int32()) if self._column.type == "date" else cells)
            return self._bounded(Reading(values, np.zeros(len(values), np.uint8)), np.isnan(values) - np.int8(1))
        distinct, rows = distinct_text(cells)
        reading = self._written(distinct)
        status = reading.status.take(rows) if reading.status.any() else np.zeros(len(rows), np.uint8)
        return replace(reading, values=reading.values.take(rows), status=status)

    def _written(self, text: pa.Array) -> Reading:
        kinds = self._kinds[np.asarray(pc.index_in(text, self._token_text).fill_null(-1))]
        if self._column.type == "date":
            reading = read_dates(text, self._column, self._notation)
        elif self._column.numeric:
            reading = read_numbers(pc.if_else(kinds >= 0, "0", text), self._column, self._notation)
        else:
            reading = self._levels.read(text)
        # Only now the slower comparisons, for the few cells that are still unread.
        unread = np.flatnonzero((reading.status == Status.UNREADABLE) & (kinds < 0))
        for at, cell in zip(unread, text.take(unread).to_pylist(), strict=True):
            kinds[at] = self._loose_tokens.get(loose_code(cell), -1)
            if kinds[at] < 0 and (number := self._levels.numbers.get(code(cell))) is not None:
                reading.values[at], reading.status[at] = number / (self._column.scale or 1), Status.READ
        return self._bounded(reading, kinds)

    def _bounded(self, reading: Reading, kinds: NDArray[np.int8]) -> Reading:
        """`kinds` has each cell's kind of missing value so far, or -1."""
        column, values, status = self._column, reading.values, reading.status
        if column.numeric:
            for token in np.flatnonzero(~np.isnan(self._token_values)):
                kinds[(values == self._token_values[token]) & (kinds < 0)] = self._kinds[token]
            read, values = status == Status.READ, scaled(values, column)
            status[read & ((values < column.lower) | (values > column.upper))] = Status.CLAMPED
            if column.type == "integer":
                inside = np.clip(values, column.lower, column.upper)
                status[read & (np.abs(inside - np.rint(inside)) > 1e-9)] = Status.FRACTION
            values = nearest_values(values, column.lower, column.upper, column.per_unit, column.stride)
        status[kinds >= 0] = Status.MISSING if column.nullable else Status.EMPTY
        if column.unknown in _IF_UNKNOWN:
            status[(status >= Status.EMPTY) & (status <= Status.FRACTION)] = _IF_UNKNOWN[column.unknown]
        size, absent = len(column.categories), status >= Status.MISSING
        kinds, beyond = kinds[absent].clip(0), size + max(len(column.kinds), 1)
        values[absent] = missing_numbers(kinds) if column.numeric else size + kinds.astype(np.intp)
        values[status >= Status.EMPTY] = np.inf if column.numeric else beyond
        return replace(reading, values=values if column.numeric else values.astype(np.min_scalar_type(beyond)))


def _holds(kind: pa.DataType, column: Column) -> bool:
    """Whether cells of this type are a numeric column's values already."""
    if column.type == "date":
        return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))
    numbers = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(is_number(kind) for is_number in numbers)


def _as_dates(cells: pa.Array) -> pa.Array:
    zoned = pa.types.is_timestamp(cells.type) and cells.type.tz
    return (pc.local_timestamp(cells) if zoned else cells).cast(pa.date32(), safe=False)
