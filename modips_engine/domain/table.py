"""A table in the engine's coding."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

_NAN = np.float64(np.nan).view(np.uint64)


def missing_numbers(kinds: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(_NAN | kinds.astype(np.uint64)).view(np.float64)


def kinds_of(missing: NDArray[np.float64]) -> NDArray[np.uint8]:
    return missing.view(np.uint64).astype(np.uint8)


def nearest_values(values: NDArray[Any], low: float, high: float, per_unit: int | None, stride: int) -> NDArray[Any]:
    """Each number within the bounds and on their grid. Minus zero, which would hash as another value, becomes zero."""
    values = np.clip(values, low, high)
    if per_unit and stride > 1:
        first, last = round(low * per_unit), round(high * per_unit)
        steps = np.minimum(np.rint((values * per_unit - first) / stride), (last - first) // stride)
        return np.asarray((first + steps * stride) / per_unit)
    return np.asarray((np.rint(values * per_unit) / per_unit if per_unit else values) + 0.0)


class Gap(str):
    """Names a column that a table need not hold: in each row, how far one column lies above another."""

    ends: tuple[str, str]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, every value inside its column's domain.

    A categorical or boolean column holds small integers: the index of the level, or the number of levels for
    missing. Any other holds float64, with NaN for missing and dates as days since 1970. The code of a kind of missing
    value is added to the number of levels, or lies in the NaN's last bits, as in Stata.
    """

    values: Mapping[str, NDArray[Any]] = field(repr=False)
    units: NDArray[np.int64] | None = field(default=None, repr=False)  # equal for the rows of one privacy unit

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if isinstance(name, Gap) and name not in self.values:
            return np.asarray(np.round(self.values[name.ends[1]] - self.values[name.ends[0]], 9))  # 0.3 - 0.1 is 0.2
        return self.values[name]

    @property
    def places(self) -> NDArray[np.intp]:
        """Each row's place in its unit, from 0, where a unit's rows stand together."""
        steps = np.arange(len(self))
        starts = np.diff(steps if self.units is None else self.units, prepend=-1) != 0
        return steps - np.maximum.accumulate(np.where(starts, steps, 0))

    def take(self, rows: NDArray[Any] | slice) -> "Table":
        units = None if self.units is None else self.units[rows]
        return Table({name: values[rows] for name, values in self.values.items()}, units)

    @staticmethod
    def stack(tables: Sequence["Table"]) -> "Table":
        units = [table.units for table in tables if table.units is not None]
        values = {name: np.concatenate([table[name] for table in tables]) for name in tables[0].values}
        return Table(values, np.concatenate(units) if units else None)
