"""Rows that count for less where their unit has many, so that a unit moves a sum by less than `max_rows` rows would.

Weights are whole numbers of parts of `GRAIN`. The answers are thus those of a table in which each row stands that many
times, and in which no unit has over `Weights.reach` rows. So a query that sums over rows needs no new argument for its
sensitivity. A row's weight, and what it is told of its unit, depend on that unit's rows alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.rows import Confidential, Question, Shard
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table, missing_numbers

GRAIN = 120
SIZE, PLACE = "(size)", "(place)"  # further columns
FIRST, PREVIOUS, ANY = "(first) ", "(previous) ", "(any) "  # how the names of others start


@dataclass(frozen=True)
class Weights:
    """Each tuple has an entry for each class of units."""

    ends: tuple[int, ...]  # the greatest size in the class. The last class takes all that are larger too
    first: tuple[int, ...]  # the weight of a unit's first row
    others: tuple[int, ...]  # and of each later one
    linked: tuple[str, ...] = ()  # columns in which a row also gets the first row's value, and the previous row's
    sought: tuple[tuple[str, Axis], ...] = ()  # under each name, whether any row of its unit is past the first cell

    def of(self, sizes: NDArray[np.intp], places: NDArray[np.intp] | int) -> NDArray[np.int64]:
        first, others = np.array([self.first, self.others], np.int64).clip(0, GRAIN)[:, self._classes(sizes)]
        return np.asarray(np.where(places == 0, first, others))

    def reach(self, max_rows: int) -> int:
        """The most that a unit's weights add up to."""
        sizes = np.arange(1, max_rows + 1)
        return max(int((self.of(sizes, 0) + (sizes - 1) * self.of(sizes, 1)).max()), 1)

    def parts(self, table: Table) -> list[tuple[int, Shard]]:
        """The rows of each weight. `SIZE` is the class and `PLACE` counts from 0."""
        assert table.units is not None
        order = np.argsort(table.units, kind="stable")
        units = table.units[order]
        table, sizes, rows = table.take(order), np.bincount(units)[units], np.arange(len(table))
        places = table.places
        values = {**table.values, SIZE: self._classes(sizes), PLACE: places}
        for name in self.linked:  # the first row is nobody's previous one: such a value lies in an axis' last cell
            own = table[name]
            nobody = missing_numbers(np.array(255)) if own.dtype.kind == "f" else np.uint32(2**32 - 1)
            values |= {FIRST + name: own[rows - places], PREVIOUS + name: np.where(places > 1, own[rows - 1], nobody)}
        for name, axis in self.sought:
            holders = np.bincount(units, axis.codes(table[axis.name]) > 0)
            values[ANY + name] = (holders[units] > 0).astype(np.uint8)
        weights = self.of(sizes, places)
        found = np.unique(weights[weights > 0]).tolist() or [1]
        return [(weight, Shard(Table(values).take(weights == weight))) for weight in found]

    def _classes(self, sizes: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(sorted(self.ends[:-1]), sizes)


class Weighted(Confidential):
    grain = GRAIN

    def __init__(self, rows: Confidential, weights: Weights) -> None:
        super().__init__(lambda question: rows.ask(partial(_weighed, weights, question)))

    def total(self, statistic: Callable[[Table], NDArray[Any]]) -> NDArray[Any]:
        """In Python's integers, as weighted sums could overflow. Clipping moves no two answers apart."""
        return np.asarray(super().total(partial(_unbounded, statistic)).clip(-(2**61), 2**61), np.int64)


def _weighed(weights: Weights, question: Question, shard: Shard) -> NDArray[Any]:
    if weights not in shard.parts:
        shard.parts[weights] = weights.parts(shard.table)
    return np.asarray(sum(weight * question(part) for weight, part in shard.parts[weights]))


def _unbounded(statistic: Callable[[Table], NDArray[Any]], table: Table) -> NDArray[Any]:
    return statistic(table).astype(object)
