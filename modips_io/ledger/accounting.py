"""What a population has spent, and whether it can spend more. Exact, or rounded against the spender."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from decimal import MAX_PREC, ROUND_CEILING, Context, Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from modips_engine.boundary.privacy.guarantee import Privacy, epsilon_for
from modips_engine.errors import BudgetError

_EXACT = Context(prec=MAX_PREC)
_SHOWN = Context(prec=7, rounding=ROUND_CEILING)
_NEAR = Fraction(4, 5)
NEW_PERIOD = "/"  # no period has this name, so it stands for one that has had no release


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
class Periods:
    """How a population's rows are split, and the curator's word on how many of the parts one person can be in."""

    column: str
    every: str | None  # None if the periods are listed values
    max_periods: int

    def __str__(self) -> str:
        return f"a period for each {self.every or 'value'} of '{self.column}'"

    @property
    def counted(self) -> str:
        most = self.max_periods
        return "only the one that cost most counts" if most == 1 else f"only the {most:,} that cost most count"

    def splits_as(self, other: "Periods") -> bool:
        return (self.column, self.every) == (other.column, other.every)


@dataclass(frozen=True)
class Cost:
    """A release's guarantee, the ρ that it counts for under zCDP, and the period to whose rows it is confined."""

    epsilon: Decimal
    delta: Decimal
    rho: Fraction
    period: str | None = None

    @classmethod
    def of(cls, privacy: Privacy, period: str | None = None) -> "Cost":
        return cls(privacy.epsilon, privacy.delta, privacy.cost**2 / 2 if privacy.pure else privacy.cost, period)

    @property
    def total(self) -> Fraction:
        """What the release's outcomes may add up to: ε under pure DP, else ρ."""
        return self.rho if self.delta else Fraction(self.epsilon)

    def cut_to(self, used: Fraction) -> "Cost":
        """That of a release whose outcomes add up to `used`, and can never be added to."""
        bound = Fraction(epsilon_for(used, self.delta)) if self.delta else used
        epsilon = min(_SHOWN.divide(bound.numerator, bound.denominator), self.epsilon)
        return replace(self, epsilon=epsilon, rho=used if self.delta else Fraction(epsilon) ** 2 / 2)

    def to_json(self) -> dict[str, str]:
        period = {"period": self.period} if self.period else {}
        return {"epsilon": str(self.epsilon), "delta": str(self.delta), "rho": str(self.rho), **period}

    @classmethod
    def from_json(cls, fields: Mapping[str, str]) -> "Cost":
        return cls(Decimal(fields["epsilon"]), Decimal(fields["delta"]), Fraction(fields["rho"]), fields.get("period"))


@dataclass(frozen=True)
class Standing:
    """A population's terms, and the costs that count against it."""

    population: str
    cap: Cap
    neighbours: str
    unit: str | None
    costs: tuple[Cost, ...] = ()
    periods: Periods | None = None

    @classmethod
    def of(cls, population: str, cap: Cap, privacy: Privacy, periods: Periods | None = None) -> "Standing":
        """The terms that a first release would fix."""
        return cls(population, cap, privacy.neighbours, privacy.unit.column if privacy.unit else None, (), periods)

    def joined(self, asked: "Standing") -> "Standing":
        """The first release with a period fixes the periods."""
        return self if self.periods else replace(self, periods=asked.periods)

    def plus(self, cost: Cost) -> "Standing":
        return replace(self, costs=(*self.costs, cost))

    @property
    def releases(self) -> int:
        return len(self.costs)

    def within(self, period: str | None) -> "Standing":
        """The costs of one period alone, or of the releases that have none."""
        return replace(self, costs=tuple(cost for cost in self.costs if cost.period == period))

    def _dearest(self, price: Callable[[Cost], Fraction]) -> Fraction:
        """What the worst-placed person bears: every release without a period, and the `max_periods` dearest periods.

        To add or remove a person changes the rows of their own periods only, so the others' releases cost them nothing.
        """
        sums: dict[str | None, Fraction] = defaultdict(Fraction)
        for cost in self.costs:
            sums[cost.period] += price(cost)
        whole = sums.pop(None, Fraction(0))
        most = self.periods.max_periods if self.periods else len(sums)
        return sum(sorted(sums.values(), reverse=True)[:most], whole)

    @cached_property
    def rho(self) -> Fraction | None:
        return self._dearest(lambda cost: cost.rho) if self.cap.delta else None

    @cached_property
    def spent(self) -> Decimal:
        """The ε of all its releases together, at the cap's δ. The dearest periods in ε need not be those in ρ."""
        bounds = []
        if not any(cost.delta for cost in self.costs):
            total = self._dearest(lambda cost: Fraction(cost.epsilon))
            bounds.append(_EXACT.divide(total.numerator, total.denominator))  # a sum of decimals, so it ends
        if self.rho:
            converted = Decimal(epsilon_for(self.rho, self.cap.delta))
            short = _SHOWN.plus(converted)
            bounds.append(self.cap.epsilon if converted <= self.cap.epsilon < short else short)
        return min(bounds, default=Decimal("Infinity"))

    @property
    def remaining(self) -> Decimal:
        return max(_EXACT.subtract(self.cap.epsilon, self.spent), Decimal(0))

    def clash(self, asked: "Standing") -> BudgetError | None:
        """Why costs under other terms do not add up with these, if they do not."""
        place, neighbours, unit = f"Population '{self.population}'", asked.neighbours, asked.unit
        if (neighbours, unit) != (self.neighbours, self.unit):
            return BudgetError(
                f"{place} is protected under {_protection(self.neighbours, self.unit)}, which its first release "
                f"fixed, and this spec has {_protection(neighbours, unit)}. Costs under the two do not add up. "
                "Set `privacy.neighbours` and `privacy.unit.column` as they were. Nothing was spent."
            )
        if self.periods and asked.periods and not self.periods.splits_as(asked.periods):
            return BudgetError(
                f"{place} has {self.periods}, which its first such release fixed, and this spec has {asked.periods}. "
                "The two would overlap. Set `period.column` and `period.every` as they were. Nothing was spent."
            )
        if self.periods and asked.periods and self.periods != asked.periods:
            return BudgetError(
                f"{place} is counted with `max_periods: {self.periods.max_periods}`, and this spec has "
                f"{asked.periods.max_periods}. Set `budget.max_periods` as it was. It can never be lowered, and only "
                "`modips budget set --max-periods` raises it. Nothing was spent."
            )
        return None

    def refusal(self, cost: Cost, asked: "Standing") -> BudgetError | None:
        """Why such a release cannot be charged here, if it cannot."""
        place = f"Population '{self.population}'"
        if clash := self.clash(asked):
            return clash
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
        """A warning, if most of the cap is gone or another release of this cost would not fit.

        A series can go on for ever at its cap, so it is warned only when its next period would be refused.
        """
        fits = self.plus(replace(cost, period=cost.period and NEW_PERIOD)).spent <= self.cap.epsilon
        if fits and (cost.period or self.spent < _NEAR * Fraction(self.cap.epsilon)):
            return None
        return (
            f"Population '{self.population}' is near its cap: ε = {plain(self.spent)} of {plain(self.cap.epsilon)} "
            f"is spent{'' if fits else ', and another release like this one would be refused'}."
        )

    def terms(self) -> dict[str, Any]:
        """What an entry records of the population that it charges."""
        cap = {"epsilon": str(self.cap.epsilon), "delta": str(self.cap.delta)}
        periods = {"periods": asdict(self.periods)} if self.periods else {}
        return {"population": self.population, "cap": cap, "neighbours": self.neighbours, "unit": self.unit, **periods}

    @classmethod
    def from_terms(cls, terms: Mapping[str, Any]) -> "Standing":
        cap = Cap(Decimal(terms["cap"]["epsilon"]), Decimal(terms["cap"]["delta"]))
        split = terms.get("periods")
        periods = Periods(split["column"], split["every"], split["max_periods"]) if split else None
        return cls(terms["population"], cap, terms["neighbours"], terms["unit"], (), periods)


def _protection(neighbours: str, unit: str | None) -> str:
    return f"`neighbours: {neighbours}` with " + (f"the unit column '{unit}'" if unit else "no unit column")
