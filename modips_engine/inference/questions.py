"""What an analyst asks of a release, checked against its columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modips_engine.errors import InputError
from modips_engine.inference.factors import Cells, Computed, Condition, Domain, Factor, Number, as_cells
from modips_engine.inference.formula import Formula, parse_conditions, parse_formula, parse_term
from modips_engine.inference.households import SIZE, check_of_households, count, is_of_households
from modips_engine.inference.means import Grouping


@dataclass(frozen=True)
class Mean:
    factor: Factor

    kind = "mean"

    @property
    def factors(self) -> Sequence[Factor]:
        return (self.factor,)

    @property
    def text(self) -> str:
        return self.factor.text


@dataclass(frozen=True)
class Total(Mean):
    """Of a condition, it is a count."""

    kind = "total"


@dataclass(frozen=True)
class Quantile:
    factor: Number
    share: float

    kind = "quantile"

    @property
    def factors(self) -> Sequence[Factor]:
        return (self.factor,)

    @property
    def text(self) -> str:
        return f"{self.factor.text}:{self.share:g}"


@dataclass(frozen=True)
class Share:
    factors: Grouping

    kind = "share"

    @property
    def text(self) -> str:
        return ":".join(factor.text for factor in self.factors)


@dataclass(frozen=True)
class Regression:
    formula: Formula
    logistic: bool

    @property
    def kind(self) -> str:
        return "logistic" if self.logistic else "linear"

    @property
    def factors(self) -> Sequence[Factor]:
        return self.formula.factors

    @property
    def text(self) -> str:
        return self.formula.text


Question = Mean | Quantile | Share | Regression


@dataclass(frozen=True)
class Scope:
    """Which rows a question is about, in which groups, and with what weight."""

    by: Grouping = ()
    where: Sequence[Condition] = ()
    weight: str | None = None
    households: bool = False  # whether a row is a household, which has its first member's weight

    def names(self, question: Question) -> list[str]:
        """Every column that the answer depends on."""
        names = [factor.name for factor in (*question.factors, *self.by, *self.where)]
        return list(dict.fromkeys([*names, *([self.weight] if self.weight else [])]))

    def stored(self, question: Question) -> set[str]:
        """The columns that must be read for it."""
        names = self.names(question)
        return {each for name in names for each in (name.sources if isinstance(name, Computed) else [name])}

    def ties_members(self, question: Question) -> bool:
        """Whether the answer depends on who lives with whom, beyond how many they are."""
        return any(isinstance(name, Computed) and name.sources for name in self.names(question))


@dataclass(frozen=True)
class Request:
    """What the analyst typed. It is read anew for each release, since their columns may differ."""

    means: Sequence[str] = ()
    shares: Sequence[str] = ()
    totals: Sequence[str] = ()
    quantiles: Sequence[str] = ()
    linear: Sequence[str] = ()
    logistic: Sequence[str] = ()
    by: Sequence[str] = ()
    where: Sequence[str] = ()
    households: bool = False
    weighted: bool = True
    level: float = 0.95

    def read(self, domain: Domain, weight: str | None) -> tuple[list[Question], Scope]:
        """With nothing asked, the questions are the `overview`."""
        scope = scope_of(self.by, self.where, weight if self.weighted else None, domain)
        scope = replace(scope, households=self.households)
        asked: list[Question] = [
            *(mean_of(text, domain) for text in self.means),
            *(share_of(text, domain) for text in self.shares),
            *(total_of(text, domain) for text in self.totals),
            *(quantile_of(text, domain) for text in self.quantiles),
            *(regression_of(text, domain, logistic=False) for text in self.linear),
            *(regression_of(text, domain, logistic=True) for text in self.logistic),
        ] or overview(domain, scope)
        if not asked:
            raise InputError("There is no other column to describe. Name one with --mean or --share.")
        if self.households:
            check_of_households([name for each in asked for name in replace(scope, weight=None).names(each)], domain)
        return asked, scope


def scope_of(by: Sequence[str], where: Sequence[str], weight: str | None, domain: Domain) -> Scope:
    grouping = dict.fromkeys(as_cells(factor, domain) for text in by for factor in parse_term(text, domain))
    return Scope(tuple(grouping), tuple(each for text in where for each in parse_conditions(text, domain)), weight)


def mean_of(text: str, domain: Domain) -> Mean:
    factor, *others = parse_term(text, domain)
    if others or not _is_quantity(factor, domain):
        raise InputError(f"{text!r} is not a number, so it has no mean. Ask for its shares.")
    return Mean(factor)


def total_of(text: str, domain: Domain) -> Total:
    factor, *others = parse_term(text, domain)
    if others or not _is_quantity(factor, domain) or (isinstance(factor, Number) and _is_date(factor, domain)):
        raise InputError(
            f"{text!r} is not an amount, so it has no total. To count rows, give one condition, such as "
            f"'{factor.name} != missing', and any others under --where or --by."
        )
    return Total(factor)


def quantile_of(text: str, domain: Domain) -> Quantile:
    name, colon, number = text.rpartition(":")
    try:
        share = float(number)
    except ValueError:
        share = math.nan
    if not colon or not 0 < share < 1:
        raise InputError(f"{text!r} needs a column, a colon and a share between 0 and 1, as in 'income:0.5'.")
    factor, *others = parse_term(name, domain)
    if others or not isinstance(factor, Number):
        raise InputError(f"{name!r} is not a number, so it has no quantile. Ask for its shares.")
    return Quantile(factor, share)


def share_of(text: str, domain: Domain) -> Share:
    return Share(tuple(as_cells(factor, domain) for factor in parse_term(text, domain)))


def regression_of(text: str, domain: Domain, *, logistic: bool) -> Regression:
    formula = parse_formula(text, domain)
    response, column = formula.response, domain.column(formula.response.name)
    if logistic and isinstance(response, Cells) and len(column.categories) == 2:
        return Regression(replace(formula, text=f"{response.event} ~{text.partition('~')[2]}".strip()), logistic)
    zero_or_one = column.type == "integer" and column.lower >= 0 and column.upper <= 1
    binary = isinstance(response, Condition) or (isinstance(response, Number) and zero_or_one)
    if not (binary if logistic else _is_quantity(response, domain)):
        example = f"{response.name} {'> 0' if column.numeric else f'== {column.categories[0]!r}'}"
        needed = "have two values" if logistic else "be a number"
        raise InputError(f"The left side of {text!r} must {needed}. A comparison will do, such as: {example}")
    return Regression(formula, logistic)


def overview(domain: Domain, scope: Scope) -> list[Question]:
    """The mean of each number, and the shares of every other column."""
    taken, names = {scope.weight, *(factor.name for factor in scope.by)}, list(domain.columns)
    if domain.households:
        taken.add(domain.households.unit)
    if domain.households and scope.households:
        size = count("count()" if SIZE in domain.columns else SIZE, (), domain.households)
        names = [size, *(name for name in names if is_of_households(name, domain))]
    factors = [domain.factor(name) for name in names if name not in taken]
    return [Mean(factor) if isinstance(factor, Number) else Share((factor,)) for factor in factors]


def _is_date(factor: Factor, domain: Domain) -> bool:
    return domain.column(factor.name).type == "date"


def _is_quantity(factor: Factor, domain: Domain) -> bool:
    return not isinstance(factor, Cells) or domain.column(factor.name).type == "boolean"
