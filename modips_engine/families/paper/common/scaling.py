"""Numbers mapped from their public bounds to [-1, 1], where one row's part in a sum is bounded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table

STEPS = 2**15  # fixed point: parts of 1, for a number that is multiplied by another

_BATCH = 2**14  # sums of this many products of such integers are exact in float64


@dataclass(frozen=True)
class Scale:
    """A numeric column's map."""

    axis: Axis

    @property
    def middle(self) -> float:
        return self.axis.lows[0] / 2 + self.axis.highs[-1] / 2

    @property
    def reach(self) -> float:
        return self.axis.highs[-1] / 2 - self.axis.lows[0] / 2 or 1.0

    def scaled(self, values: Floats) -> Floats:
        """Missing counts as 0."""
        return np.where(np.isnan(values), 0, ((values - self.middle) / self.reach).clip(-1, 1))

    def values(self, scaled: Floats) -> Floats:
        """The nearest values that the column can hold."""
        values = self.middle + self.reach * scaled.clip(-1, 1)
        if self.axis.per_unit:
            values = np.rint(values * self.axis.per_unit) / self.axis.per_unit
        return np.asarray(values.clip(self.axis.lows[0], self.axis.highs[-1]) + 0.0)


def batches(table: Table) -> Iterator[Table]:
    for start in range(0, len(table), _BATCH):
        yield table.take(slice(start, start + _BATCH))
