"""The logistic model: its terms, its likelihood, and the sums that are sanitized.

Coefficients are held for terms that lie in [-1, 1]. A sum over terms is made one term at a time, since a matrix
product may round one row differently when another row comes or goes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.noise import Integers
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.families.paper.common.scaling import STEPS, Scale, batches
from modips_engine.families.paper.procedures.grid import Box

_USUAL_REACH = 8.0  # of a coefficient, in log odds between the middle of a column's bounds and their edge


@dataclass(frozen=True)
class Regression:
    """An intercept, a slope for each number, and a shift for each level but the first and for a missing number."""

    outcome: Axis
    predictors: Sequence[Axis]
    prior_sd: float
    bound: float | None = None

    @cached_property
    def units(self) -> dict[str, float]:
        """Each term's name, and how many of its column's units one unit of the term stands for."""
        units = {"(intercept)": 1.0}
        for axis in self.predictors:
            if axis.lows:
                units[axis.name] = Scale(axis).reach
                shifts = axis.labels[-1:] if axis.nullable else ()
            else:
                shifts = axis.labels[1:]
            units |= {f"{axis.name}[{label}]": 1.0 for label in shifts}
        return units

    @cached_property
    def scaling(self) -> Floats:
        """Turns coefficients in the columns' own units, as the grid has them, into those for the terms."""
        return np.array(list(self.units.values()))

    @property
    def active_terms(self) -> int:
        """The most terms that one row can have other than 0: a missing number has its shift, and no slope."""
        return 1 + len(self.predictors)

    def terms(self, table: Table) -> Floats:
        blocks: list[NDArray[np.float64 | np.bool_]] = [np.ones((len(table), 1))]
        for axis in self.predictors:
            values = table[axis.name][:, None]
            if axis.lows:
                blocks.append(Scale(axis).scaled(values))
                if axis.nullable:
                    blocks.append(np.isnan(values))
            else:
                blocks.append(values == np.arange(1, axis.size))
        return np.hstack(blocks, dtype=np.float64)

    def records(self, table: Table) -> Floats:
        """The terms, negated where the outcome is its first value, and all 0 where it is missing."""
        signs: Floats = np.array([-1.0, 1.0, 0.0])[self.outcome.codes(table[self.outcome.name])]
        return self.terms(table) * signs[:, None]

    def score(self, coefficients: Floats, table: Table) -> Integers:
        """The log-likelihood's gradient, each row's terms within ±STEPS². At 0 it is the sufficient statistic."""
        total = np.zeros(len(coefficients), np.int64)
        for records in map(self.records, batches(table)):
            residuals = logistic(-_combine(records, coefficients[None]))
            total += np.rint(records * residuals * STEPS**2).astype(np.int64).sum(axis=0)
        return total

    def information(self, coefficients: Floats, table: Table) -> Integers:
        """The upper triangle of four times the log-likelihood's curvature, each row's terms within ±STEPS²."""
        total = np.zeros((len(coefficients),) * 2, np.int64)
        for records in map(self.records, batches(table)):
            fitted = logistic(_combine(records, coefficients[None]))
            whole = np.rint(records * np.sqrt(4 * fitted * (1 - fitted)) * STEPS)
            total += (whole.T @ whole).astype(np.int64)
        return total[np.triu_indices(len(coefficients))]

    @property
    def box(self) -> Box:
        return {name: (-_USUAL_REACH / unit, _USUAL_REACH / unit) for name, unit in self.units.items()}

    @property
    def limits(self) -> Box:
        return dict.fromkeys(self.units, (-math.inf, math.inf))

    def log_likelihood(self, records: Floats, points: Floats) -> Floats:
        odds = _combine(records, points * self.scaling)
        return np.asarray(np.minimum(odds, 0) - np.log1p(np.exp(-np.abs(odds))))

    def log_prior(self, points: Floats) -> Floats:
        return np.asarray(-((points * self.scaling / self.prior_sd) ** 2).sum(axis=1) / 2)


def logistic(log_odds: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def _combine(records: Floats, coefficients: Floats) -> Floats:
    """`records @ coefficients.T`, one term at a time."""
    total = np.zeros((len(records), len(coefficients)))
    for term, coefficient in zip(records.T, coefficients.T, strict=True):
        total += term[:, None] * coefficient
    return total
