"""The rule that turns one estimate from each synthetic set into one estimate with an interval."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modips_engine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Values = float | NDArray[np.float64]  # a float if each set gave one number, else an array of the shape that each gave

NO_INTERVAL = (
    "One sanitization gives no interval: the variance that the noise adds is estimated from the differences between "
    "separately sanitized sets. Use a release with `sets: 2` or more."
)


@dataclass(frozen=True, eq=False)
class Pooled:
    """Combined estimates. With a single sanitization, whatever needs the between-set variance is NaN."""

    estimate: Values
    variance: Values
    df: Values
    within_variance: Values
    between_variance: Values
    sanitizations: int
    synthesis_variance: Values | None = None  # this and the next are known only for nested sets
    sanitization_variance: Values | None = None
    names: tuple[str, ...] | None = None
    model_variance: Values | None = None  # the part of `variance` that a release's factors add

    @property
    def standard_error(self) -> Values:
        return as_values(np.sqrt(self.variance))

    def interval(self, level: float = 0.95) -> tuple[Values, Values]:
        """The ends of the t interval."""
        from scipy.special import stdtrit

        if not 0 < level < 1:
            raise InputError("The level of an interval must be between 0 and 1, such as 0.95.")
        if self.sanitizations < 2:
            raise InputError(NO_INTERVAL)
        reach = stdtrit(self.df, (1 + level) / 2) * self.standard_error
        return as_values(self.estimate - reach), as_values(self.estimate + reach)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A row for each estimate, with its interval if there is one."""
        import pandas as pd

        columns = {"estimate": self.estimate}
        if self.sanitizations > 1:
            low, high = self.interval(level)
            columns |= {"standard_error": self.standard_error, "df": self.df, "low": low, "high": high}
        if self.synthesis_variance is not None and self.sanitization_variance is not None:
            columns["synthesis_variance"] = self.synthesis_variance
            columns["sanitization_variance"] = self.sanitization_variance
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index=self.names)


def combine(estimates: ArrayLike, variances: ArrayLike, *, draws: int = 1) -> Pooled:
    """Combine estimates and their variances, each given with one row for each set.

    The estimate is their mean. Its variance is W + B/m, from the mean variance W and the variance B between the m
    estimates, on (m − 1)(1 + mW/B)² degrees of freedom.

    In a nested release each sanitization has `draws` sets, next to each other. They share their noise, so the rule
    is applied to their averages.
    """
    estimates, variances = _numbers(estimates, "estimates"), _numbers(variances, "variances")
    if estimates.shape != variances.shape:
        raise InputError(
            f"The estimates have shape {estimates.shape} and the variances {variances.shape}: give one variance for "
            "each estimate, such as the diagonal of a covariance matrix."
        )
    if (variances < 0).any():
        raise InputError("A variance cannot be negative.")
    if not isinstance(draws, int | np.integer) or draws < 1 or len(estimates) % draws:
        raise InputError(f"`draws` must be a positive whole number that divides the number of sets, {len(estimates)}.")

    sanitizations = len(estimates) // draws
    groups = estimates.reshape(sanitizations, draws, *estimates.shape[1:])
    within, between = variances.mean(axis=0), _sample_variance(groups.mean(axis=1))
    synthesis = _sample_variance(groups.swapaxes(0, 1)).mean(axis=0)
    return Pooled(
        estimate=as_values(estimates.mean(axis=0)),
        variance=as_values(within + between / sanitizations),
        df=degrees_of_freedom(sanitizations, within, between / sanitizations),
        within_variance=as_values(within),
        between_variance=as_values(between),
        sanitizations=sanitizations,
        synthesis_variance=as_values(synthesis) if draws > 1 else None,
        sanitization_variance=as_values(np.maximum(0, between - synthesis / draws)) if draws > 1 else None,
    )


def degrees_of_freedom(sanitizations: int, within: Values, added: Values) -> Values:
    """For a variance of `within + added`, where `added` is estimated from the sets. Infinite if they all agree."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return as_values(np.where(added == 0, np.inf, (sanitizations - 1) * (1 + np.divide(within, added)) ** 2))


def as_values(values: ArrayLike) -> Values:
    array = np.asarray(values, dtype=np.float64)
    return array if array.ndim else float(array)


def _sample_variance(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(rows) < 2:
        return np.full(rows.shape[1:], np.nan)
    return np.asarray((rows - rows[0]).var(axis=0, ddof=1))  # the shift makes it exactly 0 for equal rows


def _numbers(values: Any, what: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be numbers, in rows of equal length.") from None
    if array.ndim == 0 or len(array) == 0:
        raise InputError(f"The {what} need one row for each set.")
    return array
