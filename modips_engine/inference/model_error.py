"""What an interval must allow for the model's own error, which the spread between the sets cannot show.

The sets share whatever the model shrank or never measured. A release measures that under DP, as the distances of its
tables from the source's. In units of a sample's own error, they tell how wrong shares, means and
coefficients are. `benchmarks/coverage.py` checks the constants, and docs/analysis.md gives its figures.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.combining import Pooled, Values, as_values, combine, degrees_of_freedom
from modips_engine.inference.pooling import pool

Kind = Literal["share", "mean", "coefficient"]
KINDS: tuple[Kind, ...] = get_args(Kind)

RULE = "W + B/m + scale * W + (relative * estimate)^2 + floor^2"
PRESERVED = 0.25  # the part of the model's variance that remains in the shares and counts of a preserved table

_INTERCEPTS = ("Intercept", "const")  # as statsmodels and `modips analyze` name it

# Each kind's `scale` is a multiple of the squared ratio of a distance to a sample's.
_SHARE_SCALE, _MEAN_SCALE, _COEFFICIENT_SCALE = 0.66, 0.8, 1.1
_HARMLESS = 0.5  # of that square is no error: a smooth model leaves out the source's sampling noise
_MEAN_TAILS, _COEFFICIENT_TAILS = 2.5, 3.8  # a long tail moves these, but holds too few rows to move a distance
_SHRINKAGE = 2.7  # a tight relation loses a part of itself: so many times the distance
_STRAY_ROWS = 3.2  # a small cell gains or loses a few rows whatever its size: so many times the ratio
_OVERALL = 0.35  # of a mean's variance remains over all rows, since each column is measured by itself
_PULL = 1.5  # likewise
_MEMBERS = 4  # the distances are of people's tables: a share that ties members together has so many times the variance
_PURE = 2.5  # pure DP buys fewer tables, so the same mean distance hides more errors that are large


@dataclass(frozen=True)
class Factors:
    """The model's error in an estimate has the variance scale · W + (relative · estimate)² + floor²."""

    scale: float = 0.0
    relative: float = 0.0
    floor: float = 0.0
    overall: float = 1.0  # the part of it that remains in a column's mean over all rows, which no relation bears on
    pull: float = 0.0  # the relative error in the log odds by which a group's share differs from that of all rows
    people: float = 1.0  # with households, the part that remains where nothing ties members to each other

    def variance(self, within: Values, squares: Values, whole: Values = 1.0) -> Values:
        return as_values(self.scale * within + self.relative**2 * squares + (self.floor * whole) ** 2)

    def times(self, part: float) -> "Factors":
        """Those of a part of the variance."""
        roots = {name: getattr(self, name) * math.sqrt(part) for name in ("relative", "floor", "pull")}
        return replace(self, scale=self.scale * part, **roots)


@dataclass(frozen=True)
class Distance:
    """A measured distance of the sets from the source."""

    value: float
    noise: float  # its standard deviation
    sampling: float  # that of a sample of this size from its own population

    @property
    def squared_ratio(self) -> float:
        """Less what the noise adds on average."""
        return max(self.value**2 - self.noise**2, 0) / self.sampling**2


def factors_from(
    distances: Mapping[int, Distance], rows: int, tails: float, pure: bool, households: bool = False
) -> dict[str, Factors]:
    """From the distances of the tables of 1, 2 and 3 columns, and the sets' `tail_weight`.

    Shares follow the two-way distance. Means and coefficients add up many cells, and follow the three-way one too.
    Both dilute an error in single columns, so the one-way distance counts where it is surely the worst.
    """
    main, widest, least = distances.get(2, distances[max(distances)]), distances[max(distances)], 0.0
    if margins := distances.get(1):
        least = (max(margins.value - 2 * margins.noise, 0) / margins.sampling) ** 2
    cells, sums = (
        max(max(ratio, least) - _HARMLESS, 0)
        for ratio in (main.squared_ratio, (main.squared_ratio + widest.squared_ratio) / 2)
    )
    excess = main.sampling * math.sqrt(max(main.squared_ratio - _HARMLESS, 0))
    shrinkage = math.hypot(_SHRINKAGE * excess, 0.4 * tails)
    factors = {
        "share": Factors(_SHARE_SCALE * cells, floor=_STRAY_ROWS * math.sqrt(1 + cells) / rows, pull=_PULL * excess),
        "mean": Factors(_MEAN_SCALE * sums + _MEAN_TAILS * tails * (1 + sums), overall=_OVERALL),
        "coefficient": Factors(_COEFFICIENT_SCALE * sums + _COEFFICIENT_TAILS * tails * (1 + sums), shrinkage),
    }
    if households:
        factors["share"] = replace(factors["share"].times(_MEMBERS), people=1 / _MEMBERS)
    if households or pure:  # even a column's mean then rests on a relation to the household's size, or on a coarse look
        factors["mean"] = replace(factors["mean"], overall=1.0)
    return {kind: each.times(_PURE if pure else 1) for kind, each in factors.items()}


def tail_weight(numbers: Iterable[Floats]) -> float:
    """The share of a number's variance that its farthest hundredth of values hold, as the mean over some numbers."""
    shares = []
    for values in (each[np.isfinite(each)] for each in numbers):
        if len(values) and (squares := np.sort((values - values.mean()) ** 2)).sum() > 0:
            shares.append(squares[-math.ceil(len(squares) / 100) :].sum() / squares.sum())
    return float(np.mean(shares)) if shares else 0.0


@dataclass(frozen=True)
class Combiner:
    """One release's combining rule. With no factors it is the paper's."""

    draws: int
    factors: Mapping[str, Factors] | None

    def combine(
        self, estimates: ArrayLike, variances: ArrayLike, kind: Kind, whole: Values = 1.0, overall: ArrayLike = False
    ) -> Pooled:
        """`whole` is what all the rows would come to: above 1 for a share of a group, or for a count.

        `overall` says which estimates are a modelled column's unweighted mean or total over all rows.
        """
        factors, pooled = self._of(kind), combine(estimates, variances, draws=self.draws)
        if factors is None:
            return pooled
        added = factors.variance(pooled.within_variance, np.square(pooled.estimate), whole)
        return widened(pooled, added * np.where(overall, factors.overall, 1))

    def combine_unnamed(
        self, estimates: ArrayLike, variances: ArrayLike, kind: Kind, means: Callable[[], Sequence[Sequence[float]]]
    ) -> Pooled:
        """An analyst's estimates do not say what they are of, but a column's mean is known by its value in each set.

        So it gets the interval that `analyze` gives it. `means` gives each set's `column_means`, if they are needed.
        """
        pooled, factors = self.combine(estimates, variances, kind), self._of(kind)
        if factors is None or factors.overall == 1:
            return pooled
        return self.combine(estimates, variances, kind, overall=_among(np.asarray(estimates, float), np.array(means())))

    def pulled(self, shares: Pooled, of_all: Floats) -> Pooled:
        """Shares within groups, which the model draws toward those of all rows as it draws a log odds toward 0."""
        from scipy.special import logit

        if (factors := self._of("share")) is None:
            return shares
        own, common = (np.clip(each, 1e-6, 1 - 1e-6) for each in (shares.estimate, of_all))
        return widened(shares, (factors.pull * own * (1 - own) * (logit(own) - logit(common))) ** 2)

    def coefficients(self, pooled: Pooled) -> Pooled:
        """The named coefficients of one regression, which the paper's rule has combined.

        An intercept is not shrunk toward 0, but moves with the slopes. So it is widened as the most widened one is.
        """
        if (factors := self._of("coefficient")) is None:
            return pooled
        squares, within = np.square(pooled.estimate), np.asarray(pooled.within_variance)
        slopes = np.array([name not in _INTERCEPTS for name in pooled.names or ()], bool)
        strongest = np.max(squares[slopes & (within > 0)] / within[slopes & (within > 0)], initial=0)
        return widened(pooled, factors.variance(within, np.where(slopes, squares, strongest * within)))

    def pool(self, fits: Iterable[Any]) -> Pooled:
        return self.coefficients(pool(fits, draws=self.draws))

    def times(self, part: float) -> "Combiner":
        """The rule for estimates in which only a part of the model's variance remains."""
        return replace(self, factors=self.factors and {kind: each.times(part) for kind, each in self.factors.items()})

    def of_people(self) -> "Combiner":
        """The rule for estimates that do not depend on who lives with whom."""
        return replace(self, factors=self.factors and {kind: f.times(f.people) for kind, f in self.factors.items()})

    def _of(self, kind: Kind) -> Factors | None:
        if kind not in KINDS:
            raise InputError(f"`kind` must be 'share', 'mean' or 'coefficient', not {kind!r}.")
        return self.factors.get(kind) if self.factors else None


def column_means(table: Table, columns: Mapping[str, Column]) -> list[float]:
    """Of each number among the modelled `columns`, over the rows that have it."""
    known = (table[name][np.isfinite(table[name])] for name, column in columns.items() if column.numeric)
    return [float(values.mean()) if len(values) else math.nan for values in known]


def _among(estimates: Floats, known: Floats) -> NDArray[np.bool_]:
    """Which estimates equal one of the `known` figures in every set. Both have a row for each set."""
    found = np.zeros(estimates.shape[1:], bool)
    for figure in known.T if len(known) == len(estimates) else ():
        found |= np.isclose(np.moveaxis(estimates, 0, -1), figure, rtol=1e-9, atol=0).all(axis=-1)
    return found


def widened(pooled: Pooled, added: Values) -> Pooled:
    """With a variance that all the sets share. It counts as known, so only B limits the degrees of freedom."""
    model = as_values(added + (0.0 if pooled.model_variance is None else pooled.model_variance))
    between = pooled.between_variance / pooled.sanitizations
    df = degrees_of_freedom(pooled.sanitizations, pooled.within_variance + model, between)
    return replace(pooled, variance=as_values(pooled.variance + added), df=df, model_variance=model)
