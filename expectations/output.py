"""The output suite: a synthetic set, as it was written, has the spec's schema, domain, rules and size."""

from collections.abc import Iterator
from pathlib import Path

import great_expectations.expectations as gxe
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from expectations.suites import Suite, domain_expectations, domain_frame, never
from modips_engine.design import Design
from modips_engine.domain.encoding import schema
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_io.release.sets import as_written, read_batches

_CELLS_AT_ONCE = 40_000_000


def validate_set(design: Design, path: Path, rows: int) -> None:
    """Reads the Parquet file batch by batch, and raises all its faults together."""
    try:
        faults = _schema_faults(pq.read_schema(path), design) or list(_row_faults(path, design, rows))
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


def _row_faults(path: Path, design: Design, rows: int) -> Iterator[str]:
    columns, rules = design.columns, {f"rules.{index}": rule for index, rule in enumerate(design.rules)}
    suite = Suite([*domain_expectations(columns), *(never(key, f"a row breaks {key}") for key in rules)])
    counted = 0
    for table in _stacked(as_written(batch, columns) for batch in read_batches(path)):
        broken = {key: rule.broken(table, columns) for key, rule in rules.items()}
        yield from suite.failures(domain_frame(table, columns, broken))
        counted += len(table)
    size = gxe.ExpectTableRowCountToEqual(value=rows, description="it does not have the number of rows that was drawn")
    yield from Suite([size]).failures(pd.DataFrame(index=range(counted)))


def _stacked(batches: Iterator[Table]) -> Iterator[Table]:
    """A run of the suite has a fixed cost, so row groups are checked several at a time."""
    waiting: list[Table] = []
    for batch in batches:
        waiting.append(batch)
        if sum(map(len, waiting)) * len(batch.values) >= _CELLS_AT_ONCE:
            stacked, waiting = Table.stack(waiting), []
            yield stacked
    if waiting:
        yield Table.stack(waiting)
