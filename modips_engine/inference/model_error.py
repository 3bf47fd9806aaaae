"""What an interval must allow for the model's own error, which the spread between the sets cannot show.

The sets share whatever the model shrank or never measured. A release measures that under DP, as the distance of its
two-way tables from the source's. In units of a sample's own error, that distance tells how wrong shares, means and
coefficients are. `benchmarks/coverage.py` checks the constants, and docs/analysis.md gives its figures.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from modips_engine.errors import InputError
from modips_engine.inference.combining import Pooled, Values, as_values, combine, degrees_of_freedom
from modips_engine.inference.pooling import pool

Kind = Literal["share", "mean", "coefficient"]
KINDS: tuple[Kind, ...] = get_args(Kind)

RULE = "W + B/m + scale * W + (relative * estimate)^2 + floor^2"
PRESERVED = 0.4  # the part of the model's variance that remains in a preserved table

_INTERCEPTS = ("Intercept", "const")  # as statsmodels and `modips analyze` name it

# Of the squared ratio of the distance to a sample's, this much is no error: a smooth model ignores sampling noise.
_HARMLESS = 0.6
_SCALES = {"share": 0.85, "mean": 1.9, "coefficient": 3.0}  # a sum over many cells adds up their errors
_SHRINKAGE = 5.0  # a tight relation loses a part of itself, in proportion to the distance
_STRAY_ROWS = 1.5  # a cell that the sets leave empty may hold a few rows, in proportion to the ratio


@dataclass(frozen=True)
class Factors:
    """The model's error in an estimate has the variance scale · W + (relative · estimate)² + floor²."""

    scale: float = 0.0
    relative: float = 0.0
    floor: float = 0.0

    def variance(self, within: Values, squares: Values, whole: Values = 1.0) -> Values:
        return as_values(self.scale * within + self.relative**2 * squares + (self.floor * whole) ** 2)

    def times(self, part: float) -> "Factors":
        """Those of a part of the variance."""
        return Factors(self.scale * part, self.relative * math.sqrt(part), self.floor * math.sqrt(part))


@dataclass(frozen=True)
class Distance:
    """A measured distance of the sets from the source."""

    value: float
    noise: float  # its standard deviation
    sampling: float  # that of a sample of this size from its own population


def factors_from(main: Distance, margins: Distance | None, rows: int) -> dict[str, Factors]:
    """From the two-way distance. That dilutes an error in single columns, so theirs counts where it is surely worse."""
    sampling = max(main.sampling, 0.5 / rows)
    squared = (main.value**2 - main.noise**2) / sampling**2
    if margins:
        squared = max(squared, (max(margins.value - 2 * margins.noise, 0) / max(margins.sampling, 0.5 / rows)) ** 2)
    excess = max(squared - _HARMLESS, 0)
    return {
        "share": Factors(_SCALES["share"] * excess, floor=_STRAY_ROWS * math.sqrt(1 + excess) / rows),
        "mean": Factors(_SCALES["mean"] * excess),
        "coefficient": Factors(_SCALES["coefficient"] * excess, _SHRINKAGE * sampling * math.sqrt(excess)),
    }


@dataclass(frozen=True)
class Combiner:
    """One release's combining rule. With no factors it is the paper's."""

    draws: int
    factors: Mapping[str, Factors] | None

    def combine(self, estimates: ArrayLike, variances: ArrayLike, kind: Kind, whole: Values = 1.0) -> Pooled:
        """`whole` is what all the rows would come to: above 1 for a share of a group, or for a count."""
        factors, pooled = self._of(kind), combine(estimates, variances, draws=self.draws)
        if factors is None:
            return pooled
        return widened(pooled, factors.variance(pooled.within_variance, np.square(pooled.estimate), whole))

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

    def _of(self, kind: Kind) -> Factors | None:
        if kind not in KINDS:
            raise InputError(f"`kind` must be 'share', 'mean' or 'coefficient', not {kind!r}.")
        return self.factors.get(kind) if self.factors else None


def widened(pooled: Pooled, added: Values) -> Pooled:
    """With a variance that all the sets share. It counts as known, so only B limits the degrees of freedom."""
    model = as_values(added + (0.0 if pooled.model_variance is None else pooled.model_variance))
    between = pooled.between_variance / pooled.sanitizations
    df = degrees_of_freedom(pooled.sanitizations, pooled.within_variance + model, between)
    return replace(pooled, variance=as_values(pooled.variance + added), df=df, model_variance=model)
