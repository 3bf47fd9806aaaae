"""A coded table as typed columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table

_TYPES = {"integer": pa.int64(), "continuous": pa.float64(), "date": pa.date32(), "boolean": pa.bool_()}


def schema(columns: Mapping[str, Column]) -> pa.Schema:
    """Levels that are all integers make an integer column, and any others a text column."""
    return pa.schema([(name, _arrow_type(column)) for name, column in columns.items()])


def decode(table: Table, columns: Mapping[str, Column]) -> pa.Table:
    """Missing values become null."""
    return pa.table([_decoded(table[name], column) for name, column in columns.items()], schema=schema(columns))


def to_frame(table: Table, columns: Mapping[str, Column]) -> Any:
    """A pandas DataFrame. A column's dtype follows from the spec alone, and a level comes back as it was given."""
    import pandas as pd

    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    series = {}
    for name, column in columns.items():
        if _arrow_type(column) == pa.string() and not all(isinstance(level, str) for level in column.categories):
            series[name] = pd.Series(np.array([*column.categories, None], object)[table[name]]).infer_objects()
        else:
            mapper = nullable.get if column.nullable else None
            series[name] = _decoded(table[name], column).to_pandas(date_as_object=False, types_mapper=mapper)
    return pd.DataFrame(series)


def typed_levels(column: Column) -> pa.Array:
    """What each code of a categorical or boolean column is written as. The last is null."""
    kind = _arrow_type(column)
    return pa.array([*(map(str, column.categories) if kind == pa.string() else column.categories), None], kind)


def _arrow_type(column: Column) -> pa.DataType:
    if column.type != "categorical":
        return _TYPES[column.type]
    whole = all(type(level) is int and abs(level) < 2**63 for level in column.categories)
    return pa.int64() if whole else pa.string()


def _decoded(values: NDArray[Any], column: Column) -> pa.Array:
    kind = _arrow_type(column)
    if column.numeric:
        values, present = np.asarray(values, np.float64), ~np.isnan(values)
        if kind != pa.float64():
            values = np.where(present, values, 0).astype(np.int32 if column.type == "date" else np.int64)
        return with_nulls(values, present, kind)
    if kind != pa.int64():
        return typed_levels(column).take(values)
    levels = np.array(column.categories, np.int64)
    in_a_row = (np.diff(levels) == 1).all()  # then a sum is enough, which is several times faster than a look-up
    stored = np.add(values, levels[0], dtype=np.int64) if in_a_row else np.append(levels, 0).take(values)
    return with_nulls(stored, values < len(levels), kind)


def with_nulls(values: NDArray[Any], present: NDArray[np.bool_], kind: pa.DataType) -> pa.Array:
    """Built from buffers, which is several times faster than from a mask."""
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(np.ascontiguousarray(values))])
