"""The output suite: a synthetic set, as it was written, has the spec's schema, domain, rules and size."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import great_expectations.expectations as gxe
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from expectations.suites import Suite, domain_expectations, domain_frame, never
from modips_engine.design import Design
from modips_engine.domain.columns import Column
from modips_engine.domain.encoding import schema
from modips_engine.domain.encoding.decoding import typed_levels
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError

_CELLS_AT_ONCE = 20_000_000


def validate_set(design: Design, path: Path, rows: int) -> None:
    """Reads the Parquet file batch by batch, and raises all its faults together."""
    try:
        with pq.ParquetFile(path, pre_buffer=False) as file:
            faults = _schema_faults(file.schema_arrow, design) or list(_row_faults(file, design, rows))
    except (OSError, pa.ArrowException):
        faults = ["it cannot be read as Parquet"]
    if faults:
        raise OutputError("\n".join(f"{path.name}: {fault}" for fault in dict.fromkeys(faults)))


def _schema_faults(found: pa.Schema, design: Design) -> list[str]:
    def described(fields: pa.Schema) -> list[str]:
        return [f"{field.name!r} {field.type}" for field in fields]

    expectation = gxe.ExpectTableColumnsToMatchOrderedList(
        column_list=described(schema(design.columns)), description="its columns or their types are not the spec's"
    )
    return Suite([expectation]).failures(pd.DataFrame(columns=described(found)))


def _row_faults(file: pq.ParquetFile, design: Design, rows: int) -> Iterator[str]:
    columns, rules = design.columns, {f"rules.{index}": rule for index, rule in enumerate(design.rules)}
    suite = Suite([*domain_expectations(columns), *(never(key, f"a row breaks {key}") for key in rules)])
    counted = 0
    for batch in file.iter_batches(_CELLS_AT_ONCE // len(columns)):
        table = _as_written(batch, columns)
        broken = {key: rule.broken(table, columns) for key, rule in rules.items()}
        yield from suite.failures(domain_frame(table, columns, broken))
        counted += len(batch)
    size = gxe.ExpectTableRowCountToEqual(value=rows, description="it does not have the number of rows that was drawn")
    yield from Suite([size]).failures(pd.DataFrame(index=range(counted)))


def _as_written(batch: pa.RecordBatch, columns: Mapping[str, Column]) -> Table:
    """The engine's coding, with nothing forgiven: no clamping, no rounding and no other spellings."""
    return Table({name: _coded(batch.column(name), column) for name, column in columns.items()})


def _coded(cells: pa.Array, column: Column) -> NDArray[Any]:
    if not column.numeric:
        levels = typed_levels(column)
        codes = np.asarray(pc.index_in(cells, levels).fill_null(len(levels)))
        return codes.astype(np.min_scalar_type(len(levels)))
    if column.type == "continuous":
        cells = pc.if_else(pc.is_nan(cells), np.inf, cells)  # missing is written as null, never as NaN
    numbers = (cells.cast(pa.int32()) if column.type == "date" else cells).cast(pa.float64(), safe=False)
    return np.asarray(numbers.to_numpy(zero_copy_only=False))
