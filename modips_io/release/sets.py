"""A synthetic set as a Parquet file, written and read a row group at a time."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import one_array
from modips_engine.domain.columns import Column, Level
from modips_engine.domain.decoding import decode, typed_levels, with_nulls
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_io.release.files import writing

_MOST_LOOKED_UP = 2**16  # integer levels within this span are coded by a table, which is faster than hashing


def set_name(number: int, sets: int) -> str:
    """Names sort in the order of their numbers, which start at 1."""
    return f"sets/set-{number:0{max(2, len(str(sets)))}d}.parquet"


def write_set(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    """Arrow's own schema is left out of the file, so that text which is handed over as codes reads back as text."""
    stored = (pa.table({name: _stored(batch[name], column) for name, column in columns.items()}) for batch in batches)
    first = next(stored)
    repeating = [name for name, column in columns.items() if column.type != "continuous"]
    with (
        writing(path) as partial,
        pq.ParquetWriter(
            partial, first.schema, store_schema=False, use_dictionary=repeating, write_batch_size=2**14
        ) as writer,
    ):
        for batch in chain([first], stored):
            writer.write_table(batch)


def group_sizes(path: Path) -> list[int]:
    """The rows in each row group."""
    metadata = pq.read_metadata(path)
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


def read_batches(
    source: Path | pa.NativeFile, names: Iterable[str] | None = None, groups: range | None = None
) -> Iterator[pa.Table]:
    """Text comes dictionary-encoded."""
    metadata = pq.read_metadata(source)
    text = [index for index, column in enumerate(metadata.schema) if column.physical_type == "BYTE_ARRAY"]
    with pq.ParquetFile(source, metadata=metadata, read_dictionary=text) as file:
        for group in groups or range(file.num_row_groups):
            yield file.read_row_group(group, columns=None if names is None else list(names), use_threads=False)


def as_written(batch: pa.Table, columns: Mapping[str, Column]) -> Table:
    """The engine's coding, with nothing forgiven. An undeclared level, or a NaN, gets a value outside the domain."""
    stored = {name: one_array(batch[name]) for name in columns}
    return Table({name: (_numbers if each.numeric else _codes)(stored[name], each) for name, each in columns.items()})


def to_table(batch: pa.Table, columns: Mapping[str, Column]) -> Table:
    """The engine's coding of some columns of a stored set."""
    table = as_written(batch, columns)
    for name, column in columns.items():
        if not column.numeric and table[name].max(initial=0) > len(column.categories):
            raise OutputError(f"A set holds a level of '{name}' that is not declared.")
    return table


def stored_levels(column: Column) -> list[Level]:
    """The levels as a set holds them: all of one type."""
    return list(decode(Table({"levels": np.arange(len(column.categories))}), {"levels": column})[0].to_pylist())


def _stored(values: NDArray[Any], column: Column) -> pa.Array:
    if column.numeric or (levels := typed_levels(column)).type != pa.string():
        return decode(Table({"": values}), {"": column})[0]
    codes = with_nulls(values.astype(np.int32), values < len(column.categories), pa.int32())
    return pa.DictionaryArray.from_arrays(codes, levels[:-1], safe=False)


def _numbers(stored: pa.Array, column: Column) -> NDArray[Any]:
    numbers = stored.cast(pa.int32()) if pa.types.is_date32(stored.type) else stored
    values = np.asarray(numbers.to_numpy(zero_copy_only=False), np.float64)
    if column.type == "continuous" and np.count_nonzero(np.isnan(values)) > stored.null_count:
        return np.where(np.isnan(values) & np.asarray(stored.is_valid()), np.inf, values)  # missing is null, not NaN
    return values


def _codes(stored: pa.Array, column: Column) -> NDArray[Any]:
    levels = typed_levels(column)
    missing, unknown = len(levels) - 1, len(levels)
    kind = np.min_scalar_type(unknown)
    numbers = np.array(column.categories if stored.type == levels.type == pa.int64() else [], np.int64)
    if pa.types.is_dictionary(stored.type):
        table = np.append(pc.index_in(stored.dictionary, levels).fill_null(unknown), unknown).astype(kind)
        codes = table.take(_raw(stored.indices), mode="clip")
    elif len(numbers) and int(numbers.max()) - int(numbers.min()) < _MOST_LOOKED_UP:
        table = np.full(np.ptp(numbers) + 3, unknown, kind)
        table[numbers - numbers.min() + 1] = np.arange(missing)
        codes = table.take(_raw(stored) - (numbers.min() - 1), mode="clip")
    else:
        return np.asarray(pc.index_in(stored, levels).fill_null(unknown)).astype(kind)
    if stored.null_count:
        validity = np.frombuffer(stored.buffers()[0], np.uint8)
        present = np.unpackbits(validity, bitorder="little")[stored.offset :][: len(stored)]
        codes += (missing - codes) * (1 - present)  # unsigned, so it wraps round to `missing`
    return codes


def _raw(integers: pa.Array) -> NDArray[Any]:
    """The values as they lie in memory: anything at all where one is null."""
    return np.frombuffer(integers.buffers()[1], integers.type.to_pandas_dtype())[integers.offset :][: len(integers)]
