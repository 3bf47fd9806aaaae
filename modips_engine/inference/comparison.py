"""Combining rules from other settings, for the simulation studies. Their intervals do not hold for a release."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from modips_engine.inference.combining import Pooled, Values, as_values, combine, degrees_of_freedom


def missing_data_rule(estimates: ArrayLike, variances: ArrayLike) -> Pooled:
    """Rubin's rule for multiple imputation, with his t distribution."""
    pooled = combine(estimates, variances)
    added = (1 + 1 / pooled.sanitizations) * pooled.between_variance
    df = degrees_of_freedom(pooled.sanitizations, pooled.within_variance, added)
    return replace(pooled, variance=pooled.within_variance + added, df=df)


def population_synthesis_rule(estimates: ArrayLike, variances: ArrayLike) -> Pooled:
    """Raghunathan, Reiter and Rubin's rule. A negative variance becomes NaN, so that its interval covers nothing."""
    pooled = combine(estimates, variances)
    variance = (1 + 1 / pooled.sanitizations) * pooled.between_variance - pooled.within_variance
    return _normal(pooled, as_values(np.where(variance < 0, np.nan, variance)))


def within_only_rule(estimates: ArrayLike, variances: ArrayLike) -> Pooled:
    """Raab, Nowok and Dibben's rule, which does not look at the spread between sets."""
    pooled = combine(estimates, variances)
    return _normal(pooled, (1 + 2 / pooled.sanitizations) * pooled.within_variance)


def _normal(pooled: Pooled, variance: Values) -> Pooled:
    return replace(pooled, variance=variance, df=as_values(np.full_like(variance, np.inf)))


RULES: dict[str, Callable[[ArrayLike, ArrayLike], Pooled]] = {
    "W + B/m": combine,
    "(1 + 1/m)B + W": missing_data_rule,
    "(1 + 1/m)B - W": population_synthesis_rule,
    "(1 + 2/m)W": within_only_rule,
}
