"""Numbers mapped from their public bounds to [-1, 1], where one row's part in a sum is bounded."""

from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.queries.formula import Formula, column
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import nearest_values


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

    @property
    def scaled(self) -> Formula:
        """Missing counts as 0."""
        values = column(self.axis.name)
        return Formula(
            "where", (np.isnan(values), 0, np.maximum(np.minimum((values - self.middle) / self.reach, 1), -1))
        )

    def values(self, scaled: Floats) -> Floats:
        """The nearest values that the column can hold."""
        axis, values = self.axis, self.middle + self.reach * scaled.clip(-1, 1)
        return nearest_values(values, axis.lows[0], axis.highs[-1], axis.per_unit, axis.stride)


def presence(axis: Axis) -> Axis:
    """Two cells: whether a nullable column has a value."""
    return axis.merged([0] * (axis.size - 1) + [1], {0: "(present)"})
