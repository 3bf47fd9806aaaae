"""The output suite: a synthetic set, as it was written, has the spec's schema, domain, rules, size and households."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from expectations.households import household_flags, numbering_faults
from expectations.suites import Flag, Suite, domain_expectations, domain_frame, extremes, gxe, never
from modips_engine.boundary.counting import Integers, Tables
from modips_engine.design import Design
from modips_engine.domain.decoding import schema
from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_engine.families.base import Progress
from modips_engine.published.columns import Published
from modips_engine.published.homes import Homes
from modips_engine.utility import count_rows_in
from modips_io.release.sets import as_written, group_sizes, read_batches
from modips_io.release.staging import Staged
from modips_io.workers.pool import Workers
from modips_io.workers.sets import over_sets


def check_sets(workers: Workers, design: Design, sets: Staged, tables: Tables, progress: Progress) -> Integers:
    """Runs the suite on every row. Reading costs as much as counting, so the tables are counted on the way."""
    return sum(over_sets(workers, sets, partial(_counted, design, sets.rows, tables), progress), np.zeros(1, np.int64))


def first_rows(design: Design, sets: Staged) -> Iterator[Table]:
    """The first batch of each set in turn, ahead of the suite. Of a set that cannot be read, the suite says why."""
    for path in (sets.folder / name for name in sets.sets):
        try:
            yield _coded(next(read_batches(path)), design.published)
        except (OSError, KeyError, pa.ArrowException):
            yield from list(validated(design, sets.rows, path))


def _counted(design: Design, rows: int, tables: Tables, path: Path, groups: range) -> Integers:
    return count_rows_in(validated(design, rows, path, groups), tables)


def validated(design: Design, rows: int, path: Path, groups: range | None = None) -> Iterator[Table]:
    """The rows of a set, or of some of its row groups, which have passed only once they end. The set has `rows`."""
    published = design.published
    columns = {name: published.columns[name] for name in design.columns}
    broken: dict[str, Flag] = {
        f"rules.{i}": partial(rule.broken, columns=columns) for i, rule in enumerate(design.rules)
    }
    broken |= {
        f"the definition of '{name}'": partial(published.at_odds, name)
        for name in published.added
        if name != published.unit
    }
    broken = {f"a row breaks {key}": flag for key, flag in broken.items()} | household_flags(design)
    suite = Suite([*domain_expectations(columns), *(never(fault, fault) for fault in broken)])
    try:
        _raise_faults(path, _shape_faults(path, design, rows))
        _raise_faults(path, numbering_faults(path) if published.unit else [])
        seen = []
        for batch in (_coded(batch, published) for batch in read_batches(path, groups=groups) if len(batch)):
            seen.append(extremes(batch, columns, broken))
            yield batch
        _raise_faults(path, suite.failures(domain_frame(seen)) if seen else [])
    except (OSError, pa.ArrowException):
        raise OutputError(f"{path.name}: it cannot be read as Parquet") from None


def _coded(batch: pa.Table, published: Published) -> Table:
    table = as_written(batch, published.columns)
    return replace(table, units=Homes.of(table[published.unit]).of_row) if published.unit else table


def _raise_faults(path: Path, faults: Sequence[str]) -> None:
    if faults:
        raise OutputError("\n".join(f"{path.name}: {fault}" for fault in faults))


def _shape_faults(path: Path, design: Design, rows: int) -> list[str]:
    def described(fields: pa.Schema) -> list[str]:
        return [f"{field.name!r} {field.type}" for field in fields]

    types = gxe.ExpectTableColumnsToMatchOrderedList(
        column_list=described(schema(design.published.columns)),
        description="its columns or their types are not the spec's",
    )
    spare = design.privacy.unit.max_rows - 1 if design.household and design.privacy.unit else 0  # the last one is whole
    size = gxe.ExpectTableRowCountToBeBetween(
        min_value=rows, max_value=rows + spare, description="it does not have the number of rows that was drawn"
    )
    return [
        *Suite([types]).failures(pd.DataFrame(columns=described(pq.read_schema(path)))),
        *Suite([size]).failures(pd.DataFrame(index=range(sum(group_sizes(path))))),
    ]
