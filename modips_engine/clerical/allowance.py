"""A release's budget, split among its stages. A slip here wastes budget: the accountant alone keeps to the whole."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

from modips_engine.clerical.outcome import Outcome

_GRAIN = 10**15  # a share given as a float is cut to this many parts, which keeps the fractions short


@dataclass(frozen=True, eq=False)
class Allowance:
    """A part of the budget, whose outcomes' keys start with `prefix`."""

    budget: Fraction
    prefix: str = ""
    stage: str | None = None  # under which all of it is reported
    _limits: tuple[tuple[str, Fraction], ...] = ()  # the prefix and budget of this part, and of those that it is in
    _costs: dict[str, Fraction] = field(default_factory=dict, repr=False)  # of all that this run has asked for

    def part(self, name: str, share: Fraction | float, stage: str | None) -> Self:
        prefix, budget = f"{self.prefix}{name}/", self.cost(share)
        limits = (*self._limits, (prefix, budget))
        return replace(self, budget=budget, prefix=prefix, stage=self.stage or stage, _limits=limits)

    @property
    def remaining(self) -> Fraction:
        return 1 - self._costs.get(self.prefix, 0) / self.budget

    def cost(self, share: Fraction | float) -> Fraction:
        if not isinstance(share, Fraction):
            share = Fraction(max(int(share * _GRAIN) - 1, 0), _GRAIN)  # below the float's own rounding error
        if not 0 < share <= 1:
            raise ValueError("a share of the budget must be above 0 and at most 1")
        return share * self.budget

    def heading(self, key: str, stage: str, cost: Fraction) -> tuple[str, str]:
        """The whole key and the stage of an outcome, which must fit in this part and in those that it is in."""
        key = self.prefix + key
        if key not in self._costs and any(self._costs.get(part, 0) + cost > most for part, most in self._limits):
            raise RuntimeError(f"{key} would take its stage over its budget")
        return key, self.stage or stage

    def charged(self, outcome: Outcome) -> Outcome:
        if outcome.key not in self._costs:
            for name in ("", *(prefix for prefix, _ in self._limits), outcome.key):
                self._costs[name] = self._costs.get(name, 0) + outcome.cost
        return outcome
