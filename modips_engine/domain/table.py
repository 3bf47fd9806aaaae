"""A table in the engine's coding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, every value inside its column's domain.

    A categorical or boolean column holds small integers: the index of the level, or the number of levels for
    missing. Any other holds float64, with NaN for missing and dates as days since 1970.
    """

    values: Mapping[str, NDArray[Any]] = field(repr=False)
    units: NDArray[np.int64] | None = field(default=None, repr=False)  # equal for the rows of one privacy unit

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.values[name]

    def take(self, rows: NDArray[Any] | slice) -> "Table":
        units = None if self.units is None else self.units[rows]
        return Table({name: values[rows] for name, values in self.values.items()}, units)

    @staticmethod
    def stack(tables: Sequence["Table"]) -> "Table":
        units = [table.units for table in tables if table.units is not None]
        values = {name: np.concatenate([table[name] for table in tables]) for name in tables[0].values}
        return Table(values, np.concatenate(units) if units else None)
