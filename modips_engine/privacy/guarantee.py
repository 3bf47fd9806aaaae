"""The guarantee that a release gives, and what it implies for sensitivities."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from pydantic import Field

from modips_engine.privacy.conversion import rho_for
from modips_engine.settings import Settings


@dataclass(frozen=True)
class Sensitivity:
    """How far an integer vector can move between neighbouring tables. L2 is kept squared, so that it is exact."""

    l1: int
    l2_squared: int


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

    def counts(self, most: int = 1) -> Sensitivity:
        """The sensitivity of a table in which each row adds between 0 and `most` to one cell.

        A unit's rows may all fall in one cell, so both norms grow by `max_rows`. Under `replace` one such
        vector leaves and another enters; neither has a negative entry, so their squared norms at most add.
        """
        reach = most * self.max_rows
        vectors = 2 if self.neighbours == "replace" else 1
        return Sensitivity(l1=vectors * reach, l2_squared=vectors * reach**2)
