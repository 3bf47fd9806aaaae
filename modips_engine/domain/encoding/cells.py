"""One column's cells, as text or typed, brought into the column's domain."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.domain.columns import Column
from modips_engine.domain.encoding.dates import read_dates
from modips_engine.domain.encoding.levels import Levels
from modips_engine.domain.encoding.numbers import read_numbers
from modips_engine.domain.encoding.reading import Notation, Reading, Status
from modips_engine.domain.spelling import code, tidy

_PADDING = " \t\n\r\u00a0\u202f\u3000\ufeff\u200b"
_IF_UNKNOWN = {"missing": Status.REPLACED, "drop": Status.DROPPED}


class CellReader:
    """Reads each cell by itself, so that no row bears on how another is read. Equal text is read once a batch."""

    def __init__(self, column: Column, notation: Notation) -> None:
        self._column, self._notation = column, notation
        self._levels = Levels(column, notation)
        tokens = {"", *map(tidy, column.missing or ())}
        tokens |= {value for value, label in notation.labels.items() if tidy(label) and tidy(label) in tokens}
        tokens |= {low for low, _ in notation.missing if isinstance(low, str)}
        self._tokens = {code(token) for token in tokens}
        self._token_text = pa.array(sorted(tokens | self._tokens), pa.string())
        self._missing_ranges = [(low, high) for low, high in notation.missing if not isinstance(low, str)]
        for token in tokens:
            with contextlib.suppress(ValueError):
                self._missing_ranges.append((float(token), float(token)))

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
        values = _floats(cells)
        status = np.zeros(len(values), np.uint8)
        status[np.isnan(values) | (self._column.type != "date" and self._declared_missing(values))] = Status.MISSING
        if self._column.type == "date" and len(self._tokens) > 1:
            status[np.isin(values, read_dates(self._token_text, _ANY_DATE, Notation()).values)] = Status.MISSING
        return Reading(values, status)

    def _written(self, text: pa.Array) -> Reading:
        absent = np.array(pc.is_in(text, self._token_text))
        if self._column.type == "date":
            reading = read_dates(text, self._column, self._notation)
        elif self._column.numeric:
            reading = read_numbers(pc.if_else(absent, "0", text), self._column, self._notation)
            absent |= self._declared_missing(reading.values)
        else:
            reading = self._levels.read(text)
        # Only now the slower comparisons, for the few cells that are still unread.
        unread = np.flatnonzero((reading.status == Status.UNREADABLE) & ~absent)
        absent[unread] = [self._is_token(cell) for cell in text.take(unread).to_pylist()]
        reading.status[absent] = Status.MISSING
        return reading

    def _is_token(self, cell: str) -> bool:
        with contextlib.suppress(ValueError):
            if any(low <= float(cell) <= high for low, high in self._missing_ranges):
                return True
        return code(cell) in self._tokens

    def _declared_missing(self, values: NDArray[np.float64]) -> NDArray[np.bool_]:
        found = np.zeros(len(values), bool)
        for low, high in self._missing_ranges:
            found |= (low <= values) & (values <= high)
        return found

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


_ANY_DATE = Column.model_validate({"type": "date", "min": "0001-01-01", "max": "9999-12-31"})


def distinct_text(cells: pa.Array) -> tuple[pa.Array, NDArray[Any]]:
    """The different cells as trimmed text, with null as empty, and which of them each row has."""
    if pa.types.is_dictionary(cells.type) and pa.types.is_string(cells.type.value_type):
        used = np.bincount(np.asarray(cells.indices.drop_null()), minlength=len(cells.dictionary))
        if not used.all():  # a value that no row has must count for nothing
            cells = cells.dictionary_decode()
    elif pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_null(cells.type) or pa.types.is_decimal(cells.type) or pa.types.is_float16(cells.type):
        cells = as_text(cells)
    encoded = cells.dictionary_encode()
    distinct, rows = pc.utf8_trim(as_text(encoded.dictionary).fill_null(""), _PADDING), encoded.indices
    if rows.null_count:
        distinct, rows = pa.concat_arrays([distinct, pa.array([""])]), rows.cast(pa.int32()).fill_null(len(distinct))
    return distinct, np.asarray(rows)


def as_text(cells: pa.Array) -> pa.Array:
    """Typed cells as a plain file would spell them."""
    if pa.types.is_floating(cells.type):
        values = _floats(cells)
        whole = (np.abs(values) < 2**63) & (values == np.rint(values))
        digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(whole, digits, pa.array(values, from_pandas=True).cast(pa.string()))
    if pa.types.is_timestamp(cells.type):
        return pc.replace_substring_regex(cells.cast(pa.string()), r" 00:00:00(\.0+)?$", "")
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return cells.cast(pa.string())
    spelled = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in cells.to_pylist()]
    return pa.array([None if cell is None else str(cell) for cell in spelled], pa.string())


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


def _floats(cells: pa.Array) -> NDArray[np.float64]:
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # by way of its digits, a single-precision 0.1 stays 0.1
    return np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _as_dates(cells: pa.Array) -> pa.Array:
    zoned = pa.types.is_timestamp(cells.type) and cells.type.tz
    return (pc.local_timestamp(cells) if zoned else cells).cast(pa.date32(), safe=False)
