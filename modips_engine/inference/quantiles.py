"""A quantile from several sets, with Woodruff's interval.

The share of rows at or below the quantile is combined like any other estimate, and the ends of its interval are read
back off the sets' distribution. So a heap of equal values needs no density, and gives no interval of zero width.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.inference.clusters import Units, cluster_sums


@dataclass(frozen=True)
class Distribution:
    """Values in order, with weights that add up to 1."""

    values: Floats
    weights: Floats
    units: Units = None

    @classmethod
    def of(cls, values: Floats, weights: Floats, units: Units = None) -> Self:
        used = (weights > 0) & ~np.isnan(values)
        order = np.argsort(values[used], kind="stable")
        units = None if units is None else units[used][order]
        return cls(values[used][order], weights[used][order] / weights[used].sum(), units)

    @classmethod
    def mixed(cls, parts: Sequence[Self]) -> Self:
        return cls.of(np.concatenate([part.values for part in parts]), np.concatenate([part.weights for part in parts]))

    @property
    def independent(self) -> int:
        """How many rows it has, or households."""
        return len(self.values if self.units is None else np.unique(self.units))

    def quantile(self, share: float) -> float:
        """The least value with at least this share of the weight at or below it."""
        place = np.searchsorted(np.cumsum(self.weights), share - 1e-12)
        return float(self.values[min(int(place), len(self.values) - 1)])

    def share_to(self, value: float) -> float:
        return float(self.weights[: np.searchsorted(self.values, value, side="right")].sum())

    def share_variance(self, share: float) -> float:
        """That of a share of these rows, at their effective number."""
        return share * (1 - share) * float(self.weights @ self.weights) * self._clustering(share)

    def _clustering(self, share: float) -> float:
        """How many times larger households make the variance of the share below the quantile."""
        if self.units is None:
            return 1.0
        middle = self.quantile(share)
        below = self.values <= middle if middle < self.values[-1] else self.values < middle
        terms = self.weights * (below - self.weights[below].sum())
        alone = float(terms @ terms)
        together = float(np.square(cluster_sums(self.units, terms[:, None])).sum())
        return together / alone if together > 1e-9 * alone else 1.0
