"""What a population has spent, and whether it can spend more. Exact, or rounded against the spender."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import MAX_PREC, ROUND_CEILING, Context, Decimal
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

from modips_engine.boundary.privacy.guarantee import Privacy, epsilon_for
from modips_engine.errors import BudgetError

_EXACT = Context(prec=MAX_PREC)
_SHOWN = Context(prec=7, rounding=ROUND_CEILING)
_NEAR = Fraction(4, 5)


class CapReached(BudgetError):
    """The release does not fit under its population's cap."""


def plain(number: Decimal) -> str:
    """A decimal as people write it: 20, 0.3, 1e-9."""
    number = number.normalize(_EXACT)
    return f"{number:f}" if -5 <= number.adjusted() < 16 else f"{number:e}"


@dataclass(frozen=True)
class Cap:
    epsilon: Decimal
    delta: Decimal

    def __str__(self) -> str:
        return f"ε = {plain(self.epsilon)}, δ = {plain(self.delta)}"


@dataclass(frozen=True)
class Cost:
    """A release's guarantee, and the ρ that it counts for under zCDP."""

    epsilon: Decimal
    delta: Decimal
    rho: Fraction

    @classmethod
    def of(cls, privacy: Privacy) -> "Cost":
        return cls(privacy.epsilon, privacy.delta, privacy.cost**2 / 2 if privacy.pure else privacy.cost)

    @property
    def total(self) -> Fraction:
        """What the release's outcomes may add up to: ε under pure DP, else ρ."""
        return self.rho if self.delta else Fraction(self.epsilon)

    def cut_to(self, used: Fraction) -> "Cost":
        """That of a release whose outcomes add up to `used`, and can never be added to."""
        bound = Fraction(epsilon_for(used, self.delta)) if self.delta else used
        epsilon = min(_SHOWN.divide(bound.numerator, bound.denominator), self.epsilon)
        return Cost(epsilon, self.delta, used if self.delta else Fraction(epsilon) ** 2 / 2)

    def to_json(self) -> dict[str, str]:
        return {"epsilon": str(self.epsilon), "delta": str(self.delta), "rho": str(self.rho)}

    @classmethod
    def from_json(cls, fields: Mapping[str, str]) -> "Cost":
        return cls(Decimal(fields["epsilon"]), Decimal(fields["delta"]), Fraction(fields["rho"]))


@dataclass(frozen=True)
class Standing:
    """A population's terms, and the costs that count against it."""

    population: str
    cap: Cap
    neighbours: str
    unit: str | None
    costs: tuple[Cost, ...] = ()

    @classmethod
    def of(cls, population: str, cap: Cap, privacy: Privacy) -> "Standing":
        """The terms that a first release would fix."""
        return cls(population, cap, privacy.neighbours, privacy.unit.column if privacy.unit else None)

    def plus(self, cost: Cost) -> "Standing":
        return replace(self, costs=(*self.costs, cost))

    @property
    def releases(self) -> int:
        return len(self.costs)

    @property
    def rho(self) -> Fraction | None:
        return sum((cost.rho for cost in self.costs), Fraction(0)) if self.cap.delta else None

    @cached_property
    def spent(self) -> Decimal:
        """The ε of all its releases together, at the cap's δ."""
        bounds = []
        if not any(cost.delta for cost in self.costs):
            bounds.append(reduce(_EXACT.add, (cost.epsilon for cost in self.costs), Decimal(0)))
        if self.rho:
            converted = Decimal(epsilon_for(self.rho, self.cap.delta))
            short = _SHOWN.plus(converted)
            bounds.append(self.cap.epsilon if converted <= self.cap.epsilon < short else short)
        return min(bounds, default=Decimal("Infinity"))

    @property
    def remaining(self) -> Decimal:
        return max(_EXACT.subtract(self.cap.epsilon, self.spent), Decimal(0))

    def refusal(self, cost: Cost, neighbours: str, unit: str | None) -> BudgetError | None:
        """Why such a release cannot be charged here, if it cannot."""
        place = f"Population '{self.population}'"
        if (neighbours, unit) != (self.neighbours, self.unit):
            return BudgetError(
                f"{place} is protected under {_protection(self.neighbours, self.unit)}, which its first release "
                f"fixed, and this spec has {_protection(neighbours, unit)}. Costs under the two do not add up. "
                "Set `privacy.neighbours` and `privacy.unit.column` as they were. Nothing was spent."
            )
        if cost.delta and not self.cap.delta:
            remedy = "give its cap a δ with `modips budget set`" if self.costs else "give `budget.delta`"
            return BudgetError(
                f"{place} has a cap with δ = 0, so it takes pure releases only. "
                f"Remove `privacy.delta`, or {remedy}. Nothing was spent."
            )
        after = self.plus(cost).spent
        if after > self.cap.epsilon:
            remedy = "raise the cap with `modips budget set`" if self.costs else "raise `budget.epsilon`"
            return CapReached(
                f"{place} has spent ε = {plain(self.spent)} of its cap ({self.cap}), and this release would take it "
                f"to {plain(after)}. Lower `privacy.epsilon`, or {remedy}. Nothing was spent."
            )
        return None

    def nearness(self, cost: Cost) -> str | None:
        """A warning, if most of the cap is gone or another release of this cost would not fit."""
        fits = self.plus(cost).spent <= self.cap.epsilon
        if fits and self.spent < _NEAR * Fraction(self.cap.epsilon):
            return None
        return (
            f"Population '{self.population}' is near its cap: ε = {plain(self.spent)} of {plain(self.cap.epsilon)} "
            f"is spent{'' if fits else ', and another release like this one would be refused'}."
        )

    def terms(self) -> dict[str, Any]:
        """What an entry records of the population that it charges."""
        cap = {"epsilon": str(self.cap.epsilon), "delta": str(self.cap.delta)}
        return {"population": self.population, "cap": cap, "neighbours": self.neighbours, "unit": self.unit}

    @classmethod
    def from_terms(cls, terms: Mapping[str, Any]) -> "Standing":
        cap = Cap(Decimal(terms["cap"]["epsilon"]), Decimal(terms["cap"]["delta"]))
        return cls(terms["population"], cap, terms["neighbours"], terms["unit"])


def _protection(neighbours: str, unit: str | None) -> str:
    return f"`neighbours: {neighbours}` with " + (f"the unit column '{unit}'" if unit else "no unit column")
