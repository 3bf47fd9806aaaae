"""The guarantee that a release gives, and what it implies for sensitivities."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from pydantic import Field, field_validator

from modips_engine.boundary.privacy.conversion import rho_for
from modips_engine.settings import Settings


@dataclass(frozen=True)
class Sensitivity:
    """How far an integer vector can move between neighbouring tables. L2 is kept squared, so that it is exact."""

    l1: int
    l2_squared: int
    each: int  # how far any one entry can move

    @classmethod
    def of_each(cls, each: int, entries: int) -> "Sensitivity":
        return cls(entries * each, entries * each**2, each)


@dataclass(frozen=True)
class Bounds:
    """The public range of each of a statistic's `cells` integers, both ends included."""

    low: int
    high: int
    cells: int


class Unit(Settings):
    """The rows that share a value of `column` are protected together."""

    column: str
    max_rows: int = Field(ge=1, le=10_000)


class Privacy(Settings):
    """Pure DP if `delta` is 0, else (ε, δ)-DP accounted in zCDP."""

    epsilon: Decimal = Field(gt=0, le=10**9)
    delta: Decimal = Field(default=Decimal(0), ge=0, lt=1)
    neighbours: Literal["add_remove", "replace"] = "add_remove"
    unit: Unit | None = None

    @field_validator("epsilon")
    @classmethod
    def _usable_epsilon(cls, epsilon: Decimal) -> Decimal:
        if epsilon < Decimal("1e-9"):
            raise ValueError("an `epsilon` under 1e-9 buys only noise; were `epsilon` and `delta` swapped?")
        return epsilon

    @field_validator("delta")
    @classmethod
    def _usable_delta(cls, delta: Decimal) -> Decimal:
        if 0 < delta < Decimal("1e-300"):
            raise ValueError("a `delta` under 1e-300 cannot be computed with; use 0 for pure DP")
        return delta

    @property
    def pure(self) -> bool:
        return self.delta == 0

    @property
    def cost(self) -> Fraction:
        """The whole budget in the currency that adds up: ε under pure DP, else ρ."""
        return Fraction(self.epsilon) if self.pure else rho_for(self.epsilon, self.delta)

    @property
    def rows_are_public(self) -> bool:
        return self.neighbours == "replace" and self.unit is None

    @property
    def max_rows(self) -> int:
        return self.unit.max_rows if self.unit else 1

    @property
    def rows_moved(self) -> int:
        """How many rows can enter or leave between neighbours: the sensitivity of a score to which each adds ±1."""
        return self.max_rows * (2 if self.neighbours == "replace" else 1)

    def sums(self, terms: int = 1, most: int = 1, *, signed: bool = False, grouped: bool = False) -> Sensitivity:
        """The sensitivity of sums to which each row adds `terms` numbers, each from 0 (-`most` if `signed`) to `most`.

        If `grouped`, which sums a row adds to depends on the row. The groups are disjoint, so their number does not
        matter (parallel composition), but under `replace` a row can leave one group and join another: that is two.
        A unit's rows may all be alike, so both norms grow by `max_rows`. When one vector leaves and another enters,
        their norms add; if neither has a negative entry, their squared norms at most add.
        """
        reach = most * self.max_rows
        if self.neighbours == "add_remove" or not (signed or grouped):
            return Sensitivity.of_each(reach, terms)
        return Sensitivity.of_each(2 * reach, terms) if signed else Sensitivity.of_each(reach, 2 * terms)
