"""The confidential rows. Code that is not handed this type cannot see them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, cross_cells, cross_count
from modips_engine.domain.table import Table
from modips_engine.privacy.guarantee import Privacy


class Confidential:
    """Answers exact queries. An answer goes to the accountant and nowhere else."""

    def __init__(self, table: Table) -> None:
        """`table` is already inside its bounds, and no unit has more than `max_rows` rows."""
        self._table = table
        self._codes: dict[Axis, NDArray[Any]] = {}

    def __reduce__(self) -> Any:
        raise TypeError("confidential rows must not be serialized")

    def public_rows(self, privacy: Privacy) -> int | None:
        """The row count, if the guarantee makes it public."""
        return len(self._table) if privacy.rows_are_public else None

    def counts(self, axes: Sequence[Axis]) -> NDArray[np.int64]:
        return cross_count([self._cells(axis) for axis in axes], [axis.size for axis in axes])

    def counts_beside(self, axes: Sequence[Axis], others: Sequence[Axis]) -> NDArray[np.int64]:
        """A row for each cell of the table of `axes`, and a column for each cell of each of the `others` in turn."""
        shape = [axis.size for axis in axes]
        cells = cross_cells([self._cells(axis) for axis in axes], shape)
        return np.hstack([cross_count([cells, self._cells(other)], [math.prod(shape), other.size]) for other in others])

    def total(self, statistic: Callable[[Table], NDArray[np.int64]]) -> NDArray[np.int64]:
        """A statistic that is a sum over privacy units, so that it could be computed in parts."""
        return statistic(self._table)

    def _cells(self, axis: Axis) -> NDArray[Any]:
        if axis.parts is not None:
            return axis.merge(self._cells(axis.parts))
        if axis not in self._codes:
            self._codes[axis] = axis.codes(self._table[axis.name])
        return self._codes[axis]
