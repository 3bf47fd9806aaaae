"""The confidential rows. Code that is not handed this type cannot see them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, cross_count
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
        for axis in axes:
            if axis not in self._codes:
                self._codes[axis] = axis.codes(self._table[axis.name])
        return cross_count([self._codes[axis] for axis in axes], [axis.size for axis in axes])

    def total(self, statistic: Callable[[Table], NDArray[np.int64]]) -> NDArray[np.int64]:
        """A statistic that is a sum over privacy units, so that it could be computed in parts."""
        return statistic(self._table)
