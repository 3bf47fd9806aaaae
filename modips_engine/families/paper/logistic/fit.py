"""A sanitized regression joined to its covariates' model, and rows drawn from the two."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.queries.formula import batches
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Sanitized, Target
from modips_engine.families.paper.logistic.regression import Regression, logistic
from modips_engine.families.paper.procedures.picks import PointDraw

# A posterior draw, given the covariates' model and the number of rows that have an outcome.
Coefficients = Callable[[Draw, float, np.random.Generator], Floats]


def on_grid(point: PointDraw, scaling: Floats, covariates: Draw, rows: float, rng: np.random.Generator) -> Floats:
    """A grid procedure saw the real covariates, so it has no use for their model."""
    return point(rng) * scaling


@dataclass(frozen=True)
class LogisticFit:
    """One entry of `coefficients` and of `observed` for each sanitization."""

    target: Target
    regression: Regression
    covariates: Sanitized
    coefficients: Sequence[Coefficients]
    observed: Sequence[Floats]  # the rows with an outcome, and without

    @property
    def rows(self) -> int:
        return self.covariates.rows

    @property
    def axes(self) -> Mapping[str, Axis]:
        axes = {**self.covariates.axes, self.regression.outcome.name: self.regression.outcome}
        return {name: axes[name] for name in self.target.columns}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        regressed = tuple(axis.name for axis in (self.regression.outcome, *self.regression.predictors))
        return [regressed, *self.covariates.supported]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        draws: list[Draw] = []
        for index, covariates in enumerate(self.covariates.posterior(rng, progress)):
            sanitization = index // self.target.nested
            present, absent = self.observed[sanitization]
            coefficients = self.coefficients[sanitization](covariates, present, rng)
            missing = rng.beta(absent + 0.5, present + 0.5) if self.regression.outcome.nullable else 0.0
            draws.append(_Rows(self.regression, covariates, coefficients, missing))
        return draws


@dataclass(frozen=True)
class _Rows:
    regression: Regression
    covariates: Draw
    coefficients: Floats
    missing: float  # the outcome's chance of being missing, whatever the covariates

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        table, outcome = self.covariates.sample(rows, rng), self.regression.outcome
        terms = map(self.regression.terms, batches(table, len(self.coefficients)))
        log_odds = np.concatenate([[], *(some @ self.coefficients for some in terms)])
        codes = np.where(rng.random(rows) < self.missing, 2, rng.random(rows) < logistic(log_odds))
        return Table({**table.values, outcome.name: outcome.values_at(codes, np.zeros(rows))})
