"""Queries on count tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.counting import Integers, Tables, split_tables, table_size
from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.queries.base import Form, Query, Secret
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Axis, Floats

GAP_STEPS = 64  # fixed point: parts of one count


@dataclass(frozen=True, eq=False)
class Counts(Query):
    """The table of some columns' cells, in which a row adds 1 to one cell. With no axes, the number of rows."""

    axes: Sequence[Axis] = ()

    @property
    def form(self) -> Form:
        shape = tuple(axis.size for axis in self.axes) or (1,)
        return Form(shape, 1.0, [axis.name for axis in self.axes], [axis.labels for axis in self.axes])

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        return privacy.sums(grouped=bool(self.axes))

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        return rows.counts([self.axes]) if self.axes else rows.total(lambda table: np.array([len(table)]))


@dataclass(frozen=True, eq=False)
class Gaps(Query):
    """The L1 gap between the real and the `given` counts of each of `tables`, crossed with each axis `beside` it.

    The given counts are rounded to fixed point first. A row that enters or leaves changes one real count of each table
    by 1, and so each gap by at most 1, and their mean, rounded down, too.
    """

    tables: Tables
    given: Floats  # a row for each cell of each table in turn; a column for each cell of each axis `beside`, or one
    beside: Sequence[Axis] = ()
    averaged: bool = False

    @property
    def form(self) -> Form:
        return Form((1,) if self.averaged else (len(self.tables), len(self.beside) or 1), 1 / GAP_STEPS)

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        return Sensitivity.of_each(GAP_STEPS * privacy.rows_moved, self.form.size)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        beside = [(axis,) for axis in self.beside]

        def crossed(tables: Tables) -> Integers:
            return np.vstack([_stacked(beside, rows.counts, by=table).T for table in tables])

        real = _stacked(self.tables, crossed) if beside else rows.counts(self.tables)
        given = np.rint(np.nan_to_num(self.given).clip(0, 2.0**32) * GAP_STEPS).astype(np.int64).reshape(real.shape)
        gaps = sum_blocks(np.abs(real * GAP_STEPS - given * rows.grain), self.tables, self.beside)
        return np.array([gaps.sum() // gaps.size]) if self.averaged else gaps


def sum_blocks(cells: Integers, tables: Tables, beside: Sequence[Axis]) -> Integers:
    """The sum within each crossed table, of a matrix that is laid out as `Gaps.given` is."""
    cells = np.add.reduceat(cells, np.cumsum([0, *(axis.size for axis in beside[:-1])]), axis=1)
    return np.add.reduceat(cells, np.cumsum([0, *map(table_size, tables[:-1])]), axis=0)


def _stacked(tables: Tables, count: Callable[..., Integers], **options: object) -> Integers:
    """`count(tables)`, but an axis that merges another among them is added up from it, which saves passes."""
    alone = {table[0] for table in tables if len(table) == 1}
    finest = [tuple(t) for t in tables if len(t) != 1 or t[0].parts not in alone or t[0].parts.parts in alone]
    found: dict[object, Integers] = dict(zip(finest, split_tables(count(finest, **options), finest), strict=True))
    return np.vstack([found[t] if t in found else t[0].add_up(found[t[0].parts,]) for t in map(tuple, tables)])
