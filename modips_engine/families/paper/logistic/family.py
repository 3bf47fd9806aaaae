"""The `logistic` family's settings, and how its budget is shared with the family of its covariates."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Progress, Sanitized, Selected, Step, Target, faults_at
from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.paper.common.fixed_form import kind_faults
from modips_engine.families.paper.common.sanitizer import Statistic
from modips_engine.families.paper.common.scaling import presence
from modips_engine.families.paper.custom.family import Custom
from modips_engine.families.paper.histogram import Histogram
from modips_engine.families.paper.logistic.fit import Coefficients, LogisticFit, on_grid
from modips_engine.families.paper.logistic.regression import Regression
from modips_engine.families.paper.logistic.scores import Scores
from modips_engine.families.paper.multinomial import Multinomial
from modips_engine.families.paper.normal.family import Normal
from modips_engine.families.paper.procedures.parametric import Parametric
from modips_engine.families.paper.procedures.pilot import pilot_account, pilot_steps, share_after_pilot
from modips_engine.families.simplex import project
from modips_engine.settings import Settings

Covariates = Annotated[LatentClass | Multinomial | Histogram | Normal | Custom, Field(discriminator="family")]

_MAX_TERMS = 200
_MISSING_SHARE = Fraction(1, 10)  # of the regression's share, where the outcome can be missing


class CoefficientPrior(Settings):
    """Each coefficient is normal about 0. A slope counts as the log odds from the middle of the bounds to an edge."""

    sd: float = Field(default=10, ge=1e-6, le=1e4)


class Logistic(Parametric):
    """`covariates` synthesizes every column but `outcome`, which is then drawn from its regression on `predictors`."""

    family: Literal["logistic"] = "logistic"
    outcome: str
    predictors: tuple[str, ...] | None = None  # by default, all the other columns
    covariates: Covariates = LatentClass()
    share: float = Field(default=0.5, ge=0.001, le=0.999)  # of the budget, for the regression
    prior: CoefficientPrior = CoefficientPrior()

    def faults(self, target: Target) -> list[str]:
        if faults := self._column_faults(target):
            return faults
        if self.parameters(target) > _MAX_TERMS:
            return [f"model.predictors: the regression has over {_MAX_TERMS} terms; list fewer `predictors`"]
        if any(self.outcome in rule.names for rule in target.rules):
            faults.append("rules: a rule cannot name the `logistic` family's outcome; use `latent_class`")
        if any(self.outcome in names for names in target.preserve):
            faults.append("preserve: a table cannot hold the `logistic` family's outcome; use `latent_class`")
        others = self._others(target)
        return faults or [*super().faults(target), *faults_at("model.covariates", self.covariates.faults(others))]

    def _column_faults(self, target: Target) -> list[str]:
        if self.outcome not in target.columns:
            return [f"model.outcome: '{self.outcome}' is not listed under `columns`"]
        axis, faults = target.public_axes[self.outcome], kind_faults(self.family, target, [self.outcome])
        if axis.size - axis.nullable != 2 or axis.lows != axis.highs:
            faults.append(f"model.outcome: '{self.outcome}' must have exactly two possible values")
        if len(target.columns) == 1:
            faults.append("model: `logistic` needs a column besides its outcome; use `multinomial`")
        names = self.predictors or ()
        if len(set(names)) < len(names) or not set(names) <= set(target.columns) - {self.outcome}:
            faults.append("model.predictors: name listed columns other than the outcome, each once")
        return faults

    def parameters(self, target: Target) -> int:
        return len(self.likelihood(target).units)

    def penalty(self, target: Target) -> float:
        return self.parameters(target) + self.covariates.penalty(self._others(target))

    @property
    def sources(self) -> dict[str, str]:
        return self.covariates.sources

    def likelihood(self, target: Target) -> Regression:
        names = self._others(target).columns if self.predictors is None else self.predictors
        return Regression(target.public_axes[self.outcome], [target.public_axes[n] for n in names], self.prior.sd)

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        covariates, missing, own = self._accounts(target, custodian)
        steps = self.covariates.plan(self._others(target), covariates, rows)
        if missing:
            steps.append(Step("missing", "how often the outcome is missing, once for each set", float(missing.budget)))
        piloted = self._piloted(Scores(self, self.likelihood(target), rows), own)
        if self.on_grid:
            return [*steps, *self.plan_points(target, own, piloted)]
        score = Step("regression", "its score, once for each set", float(share_after_pilot(piloted) * own.budget))
        return [*steps, *pilot_steps(own, "a first fit of the regression", piloted), score]

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        covariates = self._accounts(target, custodian)[0]
        return _Selected(self, target, self.covariates.select(self._others(target), covariates, rng, progress))

    def sanitize(self, target: Target, covariates: Selected, custodian: Custodian) -> Sanitized:
        for_covariates, missing, own = self._accounts(target, custodian)
        sanitized, regression = covariates.sanitize(for_covariates), self.likelihood(target)
        observed = [np.array([sanitized.rows, 0.0])] * target.sets
        if missing:
            observed = self._observed(target, sanitized.rows, missing)
        coefficients = self._coefficients(Scores(self, regression, sanitized.rows), target, own)
        return LogisticFit(target, regression, sanitized, coefficients, observed)

    def _coefficients(self, scores: Scores, target: Target, custodian: Custodian) -> list[Coefficients]:
        regression = scores.regression
        pilot = scores.locate if self._piloted(scores, custodian) else None
        if self.on_grid:
            points = self.sanitize_points(regression, target, scores.rows, custodian, pilot)
            return [partial(on_grid, point, regression.scaling) for point in points]
        start = np.zeros(len(regression.units))
        if pilot:
            start = pilot(pilot_account(custodian)).centre * regression.scaling
        own = custodian.part("sets", share_after_pilot(pilot is not None))
        return [score.draw for score in scores.sanitize(start, target.sets, own)]

    def _observed(self, target: Target, rows: int, custodian: Custodian) -> list[Floats]:
        """For each set, how many rows have an outcome and how many have none: a table of two cells."""
        axis, share = target.public_axes[self.outcome], Fraction(1, target.sets)
        statistic = Statistic(Counts([presence(axis)]), "missing", (0, rows))
        outcomes = [self.measure(custodian, str(index), statistic, share) for index in range(target.sets)]
        return [project(outcome.estimate, rows) for outcome in outcomes]

    def _piloted(self, scores: Scores, custodian: Custodian) -> bool:
        return not self.box and scores.can_pilot(pilot_account(custodian))

    def _accounts(self, target: Target, custodian: Custodian) -> tuple[Custodian, Custodian | None, Custodian]:
        """For the covariates, for the outcome's missing rate if it has one, and for the regression."""
        share = Fraction(str(self.share))
        missing = share * _MISSING_SHARE if target.columns[self.outcome].nullable else Fraction(0)
        return (
            custodian.part("covariates", 1 - share),
            custodian.part("missing", missing) if missing else None,
            custodian.part("regression", share - missing),
        )

    def _others(self, target: Target) -> Target:
        columns = {name: column for name, column in target.columns.items() if name != self.outcome}
        return replace(target, columns=columns, weight=target.weight if target.weight in columns else None)


@dataclass(frozen=True)
class _Selected:
    family: Logistic
    target: Target
    covariates: Selected

    def sanitize(self, custodian: Custodian) -> Sanitized:
        return self.family.sanitize(self.target, self.covariates, custodian)
