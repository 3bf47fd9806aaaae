"""The households of a table whose members stand together."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Homes:
    of_row: NDArray[np.int64]  # 0, 1, 2…
    firsts: NDArray[np.intp]  # the row of each one's first member
    sizes: NDArray[np.intp]

    @classmethod
    def of(cls, units: NDArray[Any] | None) -> Self:
        """Each run of equal numbers is one."""
        assert units is not None
        starts = np.ones(len(units), bool)
        starts[1:] = units[1:] != units[:-1]
        firsts = np.flatnonzero(starts)
        return cls(np.cumsum(starts, dtype=np.int64) - 1, firsts, np.diff(firsts, append=len(units)))

    def sums(self, values: NDArray[Any]) -> NDArray[np.float64]:
        return np.bincount(self.of_row, values, len(self.sizes)).astype(np.float64)

    def unlike_first(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """The rows whose value is not their first member's. Kinds of missing value differ."""
        bits = values.view(np.uint64) if values.dtype == np.float64 else values
        return np.asarray(bits != bits[self.firsts][self.of_row])
