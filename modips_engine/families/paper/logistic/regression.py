"""The logistic model: its terms, its likelihood, and the sums that are sanitized.

Coefficients are held for terms that lie in [-1, 1].
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from modips_engine.boundary.queries import Products, Sums
from modips_engine.boundary.queries.formula import Formula, cell, column, evaluate, lookup
from modips_engine.boundary.queries.sums import STEPS
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import MISSING_LABEL
from modips_engine.domain.table import Table
from modips_engine.families.paper.common.scaling import Scale
from modips_engine.families.paper.procedures.grid import Box, Records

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
                shifts: Sequence[str] = [MISSING_LABEL] if axis.nullable else []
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

    @cached_property
    def _terms(self) -> list[Formula]:
        terms = [Formula("sum", (1,))]
        for axis in self.predictors:
            if axis.lows:
                terms += [Scale(axis).scaled, *[np.isnan(column(axis.name))] * bool(axis.nullable)]
            else:
                terms += [cell(axis) == level for level in range(1, axis.size)]
        return terms

    def terms(self, table: Table) -> Floats:
        """Of synthetic rows."""
        return evaluate(self._terms, table)

    @cached_property
    def records(self) -> Records:
        """The terms, negated where the outcome is its first value, and all 0 where it is missing."""
        sign = lookup(cell(self.outcome), np.array([-1.0, 1.0, 0.0]))
        return {name: term * sign for name, term in zip(self.units, self._terms, strict=True)}

    def score(self, coefficients: Floats) -> Sums:
        """The log-likelihood's gradient. At 0 it is the sufficient statistic, and every residual is one half."""
        most = 1 if coefficients.any() else 1 / 2
        residual = logistic(-_log_odds(self.records.values(), coefficients)) / most
        values = {name: record * residual for name, record in self.records.items()}
        return Sums(values, active=self.active_terms, steps=round(most * STEPS**2), unit=most)

    def information(self, coefficients: Floats) -> Products:
        """The upper triangle of the log-likelihood's curvature."""
        fitted = logistic(_log_odds(self.records.values(), coefficients))
        root = np.sqrt(4 * fitted * (1 - fitted))
        scores = {name: record * root for name, record in self.records.items()}
        return Products(scores, length=self.active_terms, reach=self.active_terms, unit=1 / 4)

    @property
    def box(self) -> Box:
        return {name: (-_USUAL_REACH / unit, _USUAL_REACH / unit) for name, unit in self.units.items()}

    @property
    def limits(self) -> Box:
        return dict.fromkeys(self.units, (-math.inf, math.inf))

    def log_likelihood(self, points: Floats) -> Formula:
        odds = _log_odds(map(column, self.units), (points * self.scaling).T)
        terms: Formula = (odds - abs(odds)) / 2 - np.log1p(np.exp(-abs(odds)))
        return terms

    def log_prior(self, points: Floats) -> Floats:
        return np.asarray(-((points * self.scaling / self.prior_sd) ** 2).sum(axis=1) / 2)


def logistic(log_odds: Any) -> Any:
    """Of an array, or of a formula."""
    return (1 + np.tanh(log_odds / 2)) / 2


def _log_odds(terms: Iterable[Formula], coefficients: Floats) -> Formula:
    return Formula("sum", tuple(term * each for term, each in zip(terms, coefficients, strict=True)))
