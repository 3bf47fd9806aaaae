"""The guarantee that a release gives, what it implies for sensitivities, and its cost in zCDP."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from modips_engine.clerical.calibration import greatest_rho, usable_delta, usable_epsilon
from modips_engine.settings import Settings

_VAST_RHO = 10_000  # OpenDP's conversion overflows somewhere above this, where the simple one is nearly as tight


@dataclass(frozen=True)
class Sensitivity:
    """How far an integer vector can move between neighbouring tables. L2 is kept squared, so that it is exact."""

    l1: int
    l2_squared: int
    each: int  # how far any one entry can move

    @classmethod
    def of_each(cls, each: int, entries: int) -> "Sensitivity":
        return cls(entries * each, entries * each**2, each)


class Unit(Settings):
    """The rows that share a value of `column` are protected together."""

    column: str
    max_rows: int = Field(ge=1, le=10_000)


class Privacy(Settings):
    """Pure DP if `delta` is 0, else (ε, δ)-DP accounted in zCDP."""

    epsilon: Annotated[Decimal, Field(gt=0, le=10**9), AfterValidator(usable_epsilon)]
    delta: Annotated[Decimal, Field(ge=0, lt=1), AfterValidator(usable_delta)] = Decimal(0)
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


def round_up(value: Fraction) -> float:
    """The least float that is not below `value`."""
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def epsilon_for(rho: Fraction, delta: Decimal) -> float:
    """An ε for which ρ-zCDP implies (ε, δ)-DP, by OpenDP's tight conversion, rounded against the spender."""
    if rho == 0:
        return 0.0
    if rho > _VAST_RHO:
        return (float(rho) + 2 * math.sqrt(float(rho) * -float(delta.ln()))) * (1 + 1e-14)
    from opendp import combinators, domains, measurements, metrics, mod

    mod.enable_features("contrib")
    # OpenDP converts measurements, not numbers. At unit scale, a Gaussian with sensitivity √(2ρ) costs ρ.
    gaussian = measurements.make_gaussian(
        domains.atom_domain(T="f64", nan=False), metrics.absolute_distance(T="f64"), scale=1.0
    )
    sensitivity = math.nextafter(math.sqrt(round_up(2 * rho)), math.inf)
    curve = combinators.make_zCDP_to_approxDP(gaussian).map(sensitivity)
    return float(curve.epsilon(-round_up(-Fraction(delta))))


@lru_cache(maxsize=256)
def rho_for(epsilon: Decimal, delta: Decimal) -> Fraction:
    """The greatest ρ of nine significant digits that implies (ε, δ)-DP."""
    rho = greatest_rho(epsilon, delta, lambda rho: epsilon_for(rho, delta) <= epsilon)
    if not epsilon_for(rho, delta) <= epsilon:
        raise ArithmeticError("no ρ was found that implies this guarantee")
    return rho
