"""The confidential rows, wherever they lie. In the engine only the custodian holds them, and only queries read them."""

import operator
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers, Tables, count_tables, split_tables, table_size
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table

_ONE_AT_A_TIME = threading.Lock()  # a statistic can run the user's own model, which need not be safe in threads


class Shard:
    """Some rows, with their cell codes kept from one query to the next."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._codes: dict[Axis, NDArray[Any]] = {}
        self.parts: dict[object, list[tuple[int, Shard]]] = {}  # the rows of each weight, for each weighting

    def counts(self, tables: Tables, by: Sequence[Axis]) -> Integers:
        return count_tables(self._cells, tables, by)

    def total(self, statistic: Callable[[Table], NDArray[Any]]) -> NDArray[Any]:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            return statistic(self.table)

    def _cells(self, axis: Axis) -> NDArray[Any]:
        if axis.parts is not None:
            return axis.merge(self._cells(axis.parts))
        if axis not in self._codes:
            self._codes[axis] = axis.codes(self.table[axis.name])
        return self._codes[axis]


Question = Callable[[Shard], NDArray[Any]]


class Confidential:
    """Each answer is a sum of integers over the shards, so it is the same however the rows are split."""

    grain = 1  # how many times a row of full weight counts

    def __init__(self, rows: Table | Callable[[Question], Iterable[NDArray[Any]]]) -> None:
        """A table, or what puts a question to every shard. No unit has over `max_rows` rows, or lies in two shards."""
        shards = [Shard(rows)] if isinstance(rows, Table) else []
        self.ask = (lambda question: map(question, shards)) if isinstance(rows, Table) else rows
        self._kept: dict[tuple[str, ...], tuple[Sequence[Axis], Integers]] = {}

    def __reduce__(self) -> Any:
        raise TypeError("confidential rows must not be serialized")

    def total(self, statistic: Callable[[Table], NDArray[Any]]) -> NDArray[Any]:
        """A statistic that is a sum of integers over privacy units."""
        return reduce(operator.add, self.ask(partial(Shard.total, statistic=statistic)))

    def counts(self, tables: Tables, by: Sequence[Axis] = ()) -> Integers:
        """A row for each cell of each table in turn, and a column for each cell of the table of `by`."""
        found = [counts for table in tables if (counts := self._find([*table, *by])) is not None]
        if len(found) < len(tables):
            return reduce(operator.add, self.ask(partial(Shard.counts, tables=tables, by=by)))
        return np.vstack([counts.reshape(-1, table_size(by)) for counts in found])

    def keep(self, tables: Tables) -> None:
        """Count these together, which takes few passes, to answer later queries. No answer changes by it."""
        tables = [sorted(table, key=lambda axis: axis.name) for table in tables]
        for axes, counts in zip(tables, split_tables(self.counts(tables), tables), strict=True):
            self._kept[tuple(axis.name for axis in axes)] = axes, counts.reshape([axis.size for axis in axes])

    def _find(self, axes: Sequence[Axis]) -> Integers | None:
        """A kept table, with its columns in this order and its cells merged as these are."""
        order = sorted(range(len(axes)), key=lambda place: axes[place].name)
        kept, counts = self._kept.get(tuple(axes[place].name for place in order), ((), None))
        for dimension, (place, whole) in enumerate(zip(order, kept, strict=False)):
            if counts is None or whole not in (axes[place], axes[place].parts):
                return None
            if whole != axes[place]:
                counts = axes[place].add_up(counts.swapaxes(0, dimension)).swapaxes(0, dimension)
        return None if counts is None else counts.transpose(np.argsort(order))
