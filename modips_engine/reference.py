"""A reference: rows that are already public, and that the default model starts from. Using them costs no budget."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import one_array, to_arrow
from modips_engine.boundary.encoding.cells import CellReader
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.domain.columns import Column
from modips_engine.domain.spelling import locate
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.published.columns import kinds_name

if TYPE_CHECKING:
    from modips_engine.design import Design

MOST_ROWS = 300_000  # more would add time, and nothing that a noisy measurement could confirm
_LEAST_ROWS = 20

Statuses = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Reference:
    """The columns of the spec that could be read in a public table, or in the sets of a release."""

    table: Table = field(repr=False)  # a value means something only where it is `known`
    known: Mapping[str, NDArray[np.bool_]] = field(repr=False)
    synthetic: bool
    left_out: Mapping[str, str]  # the spec's other columns, each with the reason

    @classmethod
    def of(cls, frames: Sequence[Any], columns: Mapping[str, Column], synthetic: bool = False) -> Self:
        """From DataFrames: one public table, or a release's sets. The same frames always give the same reference.

        Cells are read as a source's are, but one that cannot be read is only passed over. So is a column that is
        absent, or mostly unreadable or out of bounds. `InputError` if that leaves nothing.
        """
        rows = sum(map(len, frames))
        if rows < _LEAST_ROWS:
            raise InputError(f"reference: has fewer than {_LEAST_ROWS} rows; give a larger table, or no reference")
        if rows > MOST_ROWS:
            rng = np.random.default_rng(0)
            frames = [frame[rng.random(len(frame)) < MOST_ROWS / rows] for frame in frames]
        values, known, left_out = {}, {}, {}
        for name, column in columns.items():
            as_written = column.model_copy(update={"scale": None}) if synthetic else column
            readings = [_read(frame, name, as_written) for frame in frames]
            if any(reading is None for reading in readings):
                left_out[name] = "is not in it, or is there twice"
                continue
            cells, status = map(np.concatenate, zip(*filter(None, readings), strict=True))
            if fault := _fault(status):
                left_out[name] = fault
            else:
                known[name] = status <= Status.REPLACED
                values[name] = np.where(known[name], cells, cells[known[name].argmax()])
        if not values:
            examples = "; ".join(f"'{name}' {fault}" for name, fault in list(left_out.items())[:3])
            raise InputError(
                f"reference: none of the spec's columns can be used ({examples}); "
                "give a table with the source's column names and codes, or no reference"
            )
        return cls(Table(values), known, synthetic, left_out)

    @property
    def warnings(self) -> list[str]:
        """For the curator, who may have meant every column to be used."""
        return [f"reference: column '{name}' {fault}, so it gets no help" for name, fault in self.left_out.items()]


def reference_faults(design: "Design") -> list[str]:
    """Why the design cannot take a reference."""
    if design.household is not None:
        return ["reference: the model of households cannot start from one; remove `reference` or `household`"]
    families = dict.fromkeys(candidate.model_dump()["family"] for candidate in design.candidates)
    return [
        f"reference: the family `{family}` cannot start from one; remove `reference`, or use `latent_class`"
        for family in families
        if family != "latent_class"
    ]


def _read(frame: Any, name: str, column: Column) -> tuple[NDArray[Any], Statuses] | None:
    """A published set has the kinds of missing value in a column of their own."""
    reader, places = CellReader(column, Notation()), locate([name, kinds_name(name)], frame.columns)
    if len(places[name]) != 1:
        return None
    cells = reader.read(one_array(to_arrow(frame.iloc[:, places[name][0]])))
    if isinstance(column.missing, dict) and len(places[kinds_name(name)]) == 1:
        kinds = reader.read(one_array(to_arrow(frame.iloc[:, places[kinds_name(name)][0]])))
        named = (cells.status == Status.MISSING) & (kinds.status == Status.MISSING)
        return np.where(named, kinds.values, cells.values), cells.status
    return cells.values, cells.status


def _fault(status: Statuses) -> str | None:
    read, outside = np.sum(status == Status.READ), np.sum(status == Status.CLAMPED)
    if outside > read:
        return "lies mostly outside its bounds"
    if np.isin(status, [Status.MISSING, Status.EMPTY]).all():
        return "is empty"
    if read + outside < np.sum(status > Status.MISSING):
        return "has mostly cells that are not of its type or levels"
    return None
