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

from modips_engine.domain.columns import Column, Level
from modips_engine.domain.encoding import decode
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_io.release.files import writing


def set_name(number: int, sets: int) -> str:
    """Names sort in the order of their numbers, which start at 1."""
    return f"sets/set-{number:0{max(2, len(str(sets)))}d}.parquet"


def write_set(path: Path, batches: Iterable[Table], columns: Mapping[str, Column]) -> None:
    decoded = (decode(batch, columns) for batch in batches)
    first = next(decoded)
    with writing(path) as partial, pq.ParquetWriter(partial, first.schema) as writer:
        for batch in chain([first], decoded):
            writer.write_table(batch)


def row_groups(path: Path) -> int:
    return int(pq.read_metadata(path).num_row_groups)


def read_batches(
    source: Path | pa.NativeFile, names: Iterable[str] | None = None, groups: range | None = None
) -> Iterator[pa.Table]:
    with pq.ParquetFile(source) as file:
        for group in groups or range(file.num_row_groups):
            yield file.read_row_group(group, columns=None if names is None else list(names))


def to_table(batch: pa.Table, columns: Mapping[str, Column]) -> Table:
    """The engine's coding of some columns of a stored set."""
    values = {}
    for name, column in columns.items():
        stored = batch[name].combine_chunks()
        values[name] = _numbers(stored) if column.numeric else _codes(name, stored, column)
    return Table(values)


def stored_levels(column: Column) -> list[Level]:
    """The levels as a set holds them: all of one type."""
    return list(decode(Table({"levels": np.arange(len(column.categories))}), {"levels": column})[0].to_pylist())


def _numbers(stored: pa.Array) -> NDArray[np.float64]:
    numbers = stored.cast(pa.int32()) if pa.types.is_date32(stored.type) else stored
    return np.asarray(numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _codes(name: str, stored: pa.Array, column: Column) -> NDArray[Any]:
    missing = len(column.categories)
    code_of = {level: code for code, level in enumerate(stored_levels(column))}
    found = pc.dictionary_encode(stored)
    codes = [code_of.get(value) for value in found.dictionary.to_pylist()]
    if None in codes:
        raise OutputError(f"A set holds a level of '{name}' that is not declared.")
    positions = pc.fill_null(found.indices.cast(pa.int32()), len(codes)).to_numpy()
    return np.array([*codes, missing], dtype=np.min_scalar_type(missing))[positions]  # type: ignore[no-any-return]
