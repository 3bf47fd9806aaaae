"""Batches of cells in, one coded table out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import one_array, to_arrow
from modips_engine.boundary.encoding.cells import CellReader
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.boundary.encoding.units import Order, limit_units, unit_ids
from modips_engine.boundary.privacy.guarantee import Unit
from modips_engine.clerical.findings import Findings, places_of
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError

_PLAIN = Notation()


@dataclass(frozen=True, eq=False)
class Coded:
    """One batch: the rows that were not dropped, and the `Status` of every cell."""

    table: Table
    status: Mapping[str, NDArray[np.uint8]] = field(repr=False)
    whole: Table = field(repr=False)  # with the rows that were dropped


class Encoder:
    """Keeps each batch's codes, and the kinds of fault that it met, until `finish`."""

    def __init__(self, columns: Mapping[str, Column], unit: Unit | None = None) -> None:
        self._columns, self._unit = columns, unit
        self._readers: dict[str, tuple[Notation, CellReader]] = {}
        self._values: dict[str, list[NDArray[Any]]] = {
            name: [np.zeros(0, np.float64 if column.numeric else np.uint8)] for name, column in columns.items()
        }
        self._ids: list[pa.Array] = []
        self.findings = Findings(needed(columns, unit))

    def add(self, cells: Mapping[str, pa.Array], notations: Mapping[str, Notation]) -> Coded:
        values, status = {}, {}
        for name in self._columns:
            reading = self._reader(name, notations.get(name, _PLAIN)).read(cells[name])
            values[name], status[name] = reading.values, reading.status
            self.findings.shown[name] |= reading.shown
            self.findings.assumed[name] |= reading.assumed
        table = Table(values)
        dropping = [status[name] == Status.DROPPED for name in values if self._columns[name].unknown == "drop"]
        kept = ~np.logical_or.reduce(dropping) if dropping else np.ones(len(table), bool)
        if self._unit:
            ids = unit_ids(cells[self._unit.column])
            outcome = status.setdefault(self._unit.column, np.zeros(len(ids), np.uint8))
            outcome[self._lacks_id(ids) & kept] = Status.NO_UNIT
            self._ids.append(ids.filter(kept))
        for name, outcome in status.items():
            if outcome.max(initial=0) >= Status.EMPTY:
                outcome[~kept & (outcome >= Status.EMPTY)] = Status.READ  # a row that is dropped stops nothing
                self.findings.kinds[name].update(map(Status, np.unique(outcome[outcome >= Status.EMPTY]).tolist()))
        table = table.take(kept) if dropping else table
        for name in values:
            self._values[name].append(table[name])
        return Coded(table, status, Table(values))

    def faults(self) -> dict[tuple[str, Status], str]:
        """Why the rows so far cannot be released, by column and kind."""
        return self.findings.faults(self._columns)

    def rows(self) -> tuple[Table, list[pa.Array]]:
        """Hands over the rows and their units' ids. Columns are joined one at a time, so none is long held twice."""
        return Table({name: np.concatenate(self._values.pop(name)) for name in self._columns}), self._ids

    def finish(self, order: Order | None = None) -> Table:
        """The table, with its units limited."""
        if faults := self.faults():
            raise InputError(*faults.values())
        table, ids = self.rows()
        return limit_units(table, ids, self._unit.max_rows, order) if self._unit else table

    def _reader(self, name: str, notation: Notation) -> CellReader:
        if name not in self._readers or self._readers[name][0] != notation:
            self._readers[name] = notation, CellReader(self._columns[name], notation)
        return self._readers[name][1]

    def _lacks_id(self, ids: pa.Array) -> NDArray[np.bool_]:
        listed = self._columns.get(self._unit.column) if self._unit else None
        tokens = ["", *map(str, listed.missing or ())] if listed else [""]
        return np.array(pc.is_in(ids, pa.array(tokens)))


def needed(columns: Mapping[str, Column], unit: Unit | None) -> list[str]:
    """The only columns that are ever read."""
    return list(dict.fromkeys([*columns, *([unit.column] if unit else [])]))


def encode(frame: Any, columns: Mapping[str, Column], unit: Unit | None = None, order: Order | None = None) -> Table:
    """Code a pandas DataFrame or an Arrow table: numbers clamped, units limited, all faults raised together."""
    arrow = isinstance(frame, pa.Table | pa.RecordBatch)
    places = places_of(needed(columns, unit), frame.column_names if arrow else list(frame.columns))
    cells = {name: frame.column(at) if arrow else to_arrow(frame.iloc[:, at]) for name, at in places.items()}
    encoder = Encoder(columns, unit)
    encoder.add({name: one_array(column) for name, column in cells.items()}, {})
    return encoder.finish(order)
