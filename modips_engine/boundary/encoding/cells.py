"""One column's cells, as text or typed, brought into the column's domain."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from modips_engine.boundary.encoding.arrays import as_floats, distinct_text
from modips_engine.boundary.encoding.dates import read_dates
from modips_engine.boundary.encoding.levels import Levels
from modips_engine.boundary.encoding.numbers import read_numbers
from modips_engine.boundary.encoding.reading import Notation, Reading, Status
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import code, loose_code, tidy

_ANY_DATE = Column.model_validate({"type": "date", "min": "0001-01-01", "max": "9999-12-31"})
_IF_UNKNOWN = {"missing": Status.REPLACED, "drop": Status.DROPPED}


class CellReader:
    """Reads each cell by itself, so that no row bears on how another is read. Equal text is read once a batch."""

    def __init__(self, column: Column, notation: Notation) -> None:
        self._column, self._notation = column, notation
        self._levels = Levels(column, notation)
        tokens = {"", *map(tidy, column.missing or ())}
        tokens |= {value for value, label in notation.labels.items() if tidy(label) and tidy(label) in tokens}
        self._token_text = pa.array(sorted(tokens | set(map(code, tokens))), pa.string())
        self._loose_tokens = {loose_code(token) for token in tokens}
        if column.type == "date":
            self._token_values = read_dates(self._token_text, _ANY_DATE, notation).values
        else:
            self._token_values = read_numbers(self._token_text, column, Notation(decimal=".")).values

    def read(self, cells: pa.Array) -> Reading:
        """Values as a `Table` holds them. A cell that stops the run gets a value outside the domain."""
        if self._column.numeric and _holds(cells.type, self._column):
            return self._bounded(self._typed(cells))
        distinct, rows = distinct_text(cells)
        reading = self._bounded(self._written(distinct))
        status = reading.status.take(rows) if reading.status.any() else np.zeros(len(rows), np.uint8)
        return replace(reading, values=reading.values.take(rows), status=status)

    def _typed(self, cells: pa.Array) -> Reading:
        if self._column.type == "date":
            cells = _as_dates(cells).cast(pa.int32())
        values = as_floats(cells)
        status = np.zeros(len(values), np.uint8)
        status[np.isnan(values) | np.isin(values, self._token_values)] = Status.MISSING
        return Reading(values, status)

    def _written(self, text: pa.Array) -> Reading:
        absent = np.array(pc.is_in(text, self._token_text))
        if self._column.type == "date":
            reading = read_dates(text, self._column, self._notation)
        elif self._column.numeric:
            reading = read_numbers(pc.if_else(absent, "0", text), self._column, self._notation)
        else:
            reading = self._levels.read(text)
        if self._column.numeric:
            absent |= np.isin(reading.values, self._token_values)
        # Only now the slower comparisons, for the few cells that are still unread.
        unread = np.flatnonzero((reading.status == Status.UNREADABLE) & ~absent)
        absent[unread] = [loose_code(cell) in self._loose_tokens for cell in text.take(unread).to_pylist()]
        reading.status[absent] = Status.MISSING
        return reading

    def _bounded(self, reading: Reading) -> Reading:
        column, values, status = self._column, reading.values, reading.status
        if column.numeric:
            read = status == Status.READ
            status[read & ((values < column.lower) | (values > column.upper))] = Status.CLAMPED
            values = np.clip(values, column.lower, column.upper)
            if column.per_unit:
                rounded = np.rint(values * column.per_unit) / column.per_unit
                if column.type == "integer":
                    status[read & (np.abs(values - rounded) > 1e-9)] = Status.FRACTION
                values = rounded
            values += 0.0  # minus zero would hash as another value
        if not column.nullable:
            status[status == Status.MISSING] = Status.EMPTY
        if column.unknown in _IF_UNKNOWN:
            status[(status >= Status.EMPTY) & (status <= Status.FRACTION)] = _IF_UNKNOWN[column.unknown]
        size = len(column.categories)
        values[status >= Status.MISSING] = np.nan if column.numeric else size
        values[status >= Status.EMPTY] = np.inf if column.numeric else size + 1
        return replace(reading, values=values if column.numeric else values.astype(np.min_scalar_type(size + 1)))


def _holds(kind: pa.DataType, column: Column) -> bool:
    """Whether cells of this type are a numeric column's values already."""
    if column.type == "date":
        return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))
    return bool(
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_boolean(kind)
        or pa.types.is_decimal(kind)
    )


def _as_dates(cells: pa.Array) -> pa.Array:
    zoned = pa.types.is_timestamp(cells.type) and cells.type.tz
    return (pc.local_timestamp(cells) if zoned else cells).cast(pa.date32(), safe=False)
