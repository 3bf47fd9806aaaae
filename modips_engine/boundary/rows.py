"""The confidential rows. Code that is not handed this type cannot see them."""

import operator
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Counts, Tables, count_tables, split_tables
from modips_engine.boundary.kept_tables import KeptTables
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table

_ONE_AT_A_TIME = threading.Lock()  # a statistic can run the user's own model, which need not be safe in threads


class Shard:
    """Some rows, with their cell codes kept from one query to the next."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._codes: dict[Axis, NDArray[Any]] = {}

    def counts(self, tables: Tables, by: Sequence[Axis] = ()) -> Counts:
        return count_tables(self._cells, tables, by)

    def total(self, statistic: Callable[[Table], NDArray[Any]]) -> NDArray[Any]:
        with _ONE_AT_A_TIME:
            return statistic(self.table)

    def _cells(self, axis: Axis) -> NDArray[Any]:
        if axis.parts is not None:
            return axis.merge(self._cells(axis.parts))
        if axis not in self._codes:
            self._codes[axis] = axis.codes(self.table[axis.name])
        return self._codes[axis]


Query = Callable[[Shard], NDArray[Any]]
Shards = Callable[[Query], Iterable[NDArray[Any]]]  # puts a query to every shard, wherever it lies


class Confidential:
    """Answers exact queries. An answer goes to the accountant and nowhere else.

    Each answer is a sum of integers over the shards, so it is the same however the rows are split.
    """

    def __init__(self, rows: Table | Shards) -> None:
        """The rows are inside their bounds. No unit has more than `max_rows` of them, or lies in two shards."""
        self._ask: Shards = partial(_ask_alone, Shard(rows)) if isinstance(rows, Table) else rows
        self._kept = KeptTables()

    def __reduce__(self) -> Any:
        raise TypeError("confidential rows must not be serialized")

    def public_rows(self, privacy: Privacy) -> int | None:
        """The row count, if the guarantee makes it public."""
        return int(self.row_count()[0]) if privacy.rows_are_public else None

    def row_count(self) -> Counts:
        """A table of one cell."""
        return self.total(lambda table: np.array([len(table)]))

    def counts(self, axes: Sequence[Axis]) -> Counts:
        return self.counts_of([axes]).reshape([axis.size for axis in axes])

    def counts_of(self, tables: Tables) -> Counts:
        """The cells of each table in turn."""
        if kept := self._all_kept(tables):
            return np.concatenate([counts.ravel() for counts in kept])
        return self._sum(partial(Shard.counts, tables=tables)).ravel()

    def counts_beside(self, axes: Sequence[Axis], others: Sequence[Axis]) -> Counts:
        """A row for each cell of the table of `axes`, and a column for each cell of each of the `others` in turn."""
        if kept := self._all_kept([[*axes, other] for other in others]):
            return np.hstack([counts.reshape(-1, counts.shape[-1]) for counts in kept])
        return self._sum(partial(Shard.counts, tables=[[other] for other in others], by=axes))

    def keep(self, tables: Tables) -> None:
        """Count these together, which takes few passes, for later queries. No answer changes by it."""
        for axes, counts in zip(tables, split_tables(self.counts_of(tables), tables), strict=True):
            self._kept.add(axes, counts)

    def total(self, statistic: Callable[[Table], NDArray[Any]]) -> NDArray[Any]:
        """A statistic that is a sum of integers over privacy units."""
        return self._sum(partial(Shard.total, statistic=statistic))

    def _all_kept(self, tables: Tables) -> list[Counts] | None:
        found = [counts for axes in tables if (counts := self._kept.find(axes)) is not None]
        return found if len(found) == len(tables) else None

    def _sum(self, query: Query) -> NDArray[Any]:
        return reduce(operator.add, self._ask(query))


def _ask_alone(shard: Shard, query: Query) -> list[NDArray[Any]]:
    return [query(shard)]
