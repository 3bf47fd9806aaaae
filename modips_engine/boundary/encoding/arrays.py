"""Cells of any type as Arrow arrays, as text and as floats."""

import contextlib
import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_PADDING = " \t\n\r\u00a0\u202f\u3000\ufeff\u200b"


def distinct_text(cells: pa.Array) -> tuple[pa.Array, NDArray[Any]]:
    """The different cells as trimmed text, with null as empty, and which of them each row has."""
    if pa.types.is_dictionary(cells.type) and pa.types.is_string(cells.type.value_type):
        used = np.bincount(np.asarray(cells.indices.drop_null()), minlength=len(cells.dictionary))
        if not used.all():  # a value that no row has must count for nothing
            cells = cells.dictionary_decode()
    elif pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    try:
        encoded = (as_text(cells) if pa.types.is_null(cells.type) else cells).dictionary_encode()
    except pa.ArrowNotImplementedError:
        encoded = as_text(cells).dictionary_encode()
    distinct, rows = pc.utf8_trim(as_text(encoded.dictionary).fill_null(""), _PADDING), encoded.indices
    if rows.null_count:
        distinct, rows = pa.concat_arrays([distinct, pa.array([""])]), rows.cast(pa.int32()).fill_null(len(distinct))
    return distinct, np.asarray(rows)


def as_text(cells: pa.Array) -> pa.Array:
    """Typed cells as a plain file would spell them."""
    if pa.types.is_floating(cells.type):
        values = as_floats(cells)
        whole = (np.abs(values) < 2**63) & (values == np.rint(values))
        digits = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
        return pc.if_else(whole, digits, pa.array(values, from_pandas=True).cast(pa.string()))
    if pa.types.is_timestamp(cells.type):
        return pc.replace_substring_regex(cells.cast(pa.string()), r" 00:00:00(\.0+)?$", "")
    with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return cells.cast(pa.string())
    return pa.array([None if cell is None else _text(cell) for cell in cells.to_pylist()], pa.string())


def _text(cell: object) -> str:
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else str(cell)


def as_floats(cells: pa.Array) -> NDArray[np.float64]:
    if pa.types.is_float32(cells.type) or pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # by way of its digits, a single-precision 0.1 stays 0.1
    return np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def to_arrow(cells: Any) -> pa.Array:
    """A pandas Series as Arrow cells. Python objects become text one by one: a common type would hang on all rows."""
    kind = cells.dtype.categories.dtype if cells.dtype == "category" else cells.dtype
    if kind != np.dtype(object):
        with contextlib.suppress(pa.ArrowException, TypeError):
            if not isinstance((typed := pa.array(cells, from_pandas=True)).type, pa.BaseExtensionType):
                return typed
    return spelled(cell if present else None for cell, present in zip(cells, cells.notna(), strict=True))


def spelled(cells: Iterable[object], decimal: str | None = None) -> pa.Array:
    """Python values of any types as text that reads back as the same values."""
    return pa.array([_spell(cell, decimal or ".") for cell in cells], pa.binary()).view(pa.string())


def _spell(cell: object, decimal: str) -> bytes | None:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return None
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**63:
        cell = int(cell)
    text = _text(cell) if isinstance(cell, bytes) else str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, float | np.floating | Decimal):
        # A further zero keeps a number with three decimals from looking like thousands.
        text = text.replace(".", decimal) + "0" * (text[-4:-3] == "." and text[-3:].isdigit())
    return text.encode(errors="backslashreplace")


def one_array(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(cells, pa.ChunkedArray):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
