"""The record of a noisy result. The ledger stores it, so the meaning of a field never changes."""

import json
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Outcome:
    """One run of one mechanism. All of it may be published."""

    key: str  # unique within a release, and the same after a restart
    stage: str  # the heading under which the cost is reported
    mechanism: str
    cost: Fraction  # ε under pure DP, else ρ
    sensitivity: float  # in the mechanism's own norm, and like `scale` in the units of `values`
    scale: float
    columns: tuple[str, ...]  # the columns that it concerns
    values: NDArray[np.int64]  # the noisy integers; empty for a pick
    step: float = 1.0  # what one unit of a fixed-point value stands for
    choice: str | None = None  # a pick's winner
    labels: tuple[tuple[str, ...], ...] = ()  # the names of the cells, along each dimension of `values`
    query: str = ""  # the digest of what was asked and of the noise's scale; older outcomes have none

    @property
    def estimate(self) -> NDArray[np.float64]:
        return self.values.astype(np.float64) * self.step

    @property
    def deviation(self) -> float:
        """The standard deviation of the noise on each estimate."""
        return noise_deviation(self.mechanism, self.scale * self.step)

    def to_json(self) -> str:
        exact = {"cost": str(self.cost), "values": self.values.tolist()}
        return json.dumps(vars(self) | exact, sort_keys=True, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> "Outcome":
        fields = json.loads(text)
        fields["cost"] = Fraction(fields["cost"])
        fields["columns"] = tuple(fields["columns"])
        fields["values"] = np.array(fields["values"], dtype=np.int64)
        fields["labels"] = tuple(map(tuple, fields["labels"]))
        return cls(**fields)


def noise_deviation(mechanism: str, scale: float) -> float:
    """The standard deviation of a mechanism's noise, before any truncation."""
    return scale * (math.sqrt(2) if "laplace" in mechanism else 1)
