"""Sanitizing the regression's sufficient statistic, and the posterior that it gives.

Given the covariates, the score at any fixed coefficients is sufficient: it is the sum of outcome × term, shifted.
The confidential covariates are not at hand afterwards, so each set's synthetic ones stand in for them. That matters
less the nearer the fixed coefficients are to the estimate, so where the budget allows, a pilot moves them there first.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

import numpy as np

from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Bounds, Privacy
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Draw
from modips_engine.families.paper.common.sanitizer import Sanitizer, Statistic
from modips_engine.families.paper.common.scaling import STEPS
from modips_engine.families.paper.logistic.regression import Regression, logistic
from modips_engine.families.paper.procedures.pilot import Located

_ROUNDS = 5  # of Newton's method in the pilot
_ROUND_SHARE = Fraction(1, 2 * _ROUNDS)  # for its score, and again for its information
_CLEAR_SIGNAL = 400  # rows to a unit of noise on the information, below which a pilot does more harm than good
_STAND_IN_TERMS = 2_000_000  # rows × terms of synthetic covariates, at most


@dataclass(frozen=True)
class Scores:
    """Measures a regression on about `rows` rows."""

    family: Sanitizer
    regression: Regression
    rows: int

    def can_pilot(self, accountant: Accountant) -> bool:
        """Whether `locate` could see through its noise on this budget."""
        noise = self.family.deviation(accountant, self._information(accountant.privacy), _ROUND_SHARE)
        return self.rows > _CLEAR_SIGNAL * noise * math.sqrt(len(self.regression.units))

    def locate(self, data: Confidential, accountant: Accountant) -> Located:
        """Newton's method on noisy sums. Each step follows from earlier outcomes alone, so a restart retraces it."""
        regression, size = self.regression, len(self.regression.units)
        precision, coefficients = regression.prior_sd**-2, np.zeros(size)
        for index in range(_ROUNDS):
            query = partial(data.total, partial(regression.information, coefficients))
            statistic = self._information(accountant.privacy)
            information = self.family.measure(accountant, f"information/{index}", query, statistic, _ROUND_SHARE)
            [score] = self._measure(f"step/{index}", coefficients, 1, _ROUND_SHARE, data, accountant)
            upper = np.zeros((size, size))
            upper[np.triu_indices(size)] = information.estimate
            values, vectors = np.linalg.eigh(upper, "U")
            values = np.maximum(values, 2 * information.deviation * math.sqrt(size)) + precision
            covariance = vectors / values @ vectors.T
            coefficients = coefficients + covariance @ (score.estimate - precision * coefficients)
        noise = score.deviation * np.linalg.norm(covariance, axis=1)
        return Located(*(part / regression.scaling for part in (coefficients, noise, np.sqrt(np.diag(covariance)))))

    def sanitize(self, start: Floats, sets: int, data: Confidential, accountant: Accountant) -> list["NoisyScore"]:
        outcomes = self._measure("score", start, sets, Fraction(1, sets), data, accountant)
        return [NoisyScore(self.regression, start, outcome.estimate) for outcome in outcomes]

    def _measure(
        self, key: str, coefficients: Floats, times: int, share: Fraction, data: Confidential, accountant: Accountant
    ) -> list[Outcome]:
        most = STEPS**2 if coefficients.any() else STEPS**2 // 2  # at 0 every residual is one half
        statistic = self._sums(accountant.privacy, self.regression.active_terms, len(coefficients), most, 1)
        query = cache(partial(data.total, partial(self.regression.score, coefficients)))
        return [self.family.measure(accountant, f"{key}/{index}", query, statistic, share) for index in range(times)]

    def _information(self, privacy: Privacy) -> Statistic:
        terms, cells = (math.comb(size + 1, 2) for size in (self.regression.active_terms, len(self.regression.units)))
        return self._sums(privacy, terms, cells, STEPS**2, 1 / 4)

    def _sums(self, privacy: Privacy, terms: int, cells: int, most: int, unit: float) -> Statistic:
        """A row adds at most `most`, of either sign, to at most `terms` of the sums, and nothing to the others.

        That is so at any coefficients, and those come from earlier outcomes alone.
        """
        columns = [axis.name for axis in (self.regression.outcome, *self.regression.predictors)]
        bounds = Bounds(-self.rows * most, self.rows * most, cells)
        return Statistic("regression", privacy.sums(terms, most, signed=True), bounds, columns, step=unit / STEPS**2)


@dataclass(frozen=True)
class NoisyScore:
    """One sanitization: the score at `start`."""

    regression: Regression
    start: Floats
    score: Floats

    def draw(self, covariates: Draw, rows: float, rng: np.random.Generator) -> Floats:
        """Coefficients from a normal approximation to the posterior, with `rows` rows like those of `covariates`."""
        size = len(self.start)
        terms = self.regression.terms(covariates.sample(int(min(max(5 * rows, 2000), _STAND_IN_TERMS / size)), rng))
        weight, precision = rows / len(terms), self.regression.prior_sd**-2
        sufficient = self.score + weight * logistic(terms @ self.start) @ terms

        def loss(point: Floats) -> float:
            return float(weight * np.logaddexp(0, terms @ point).sum() + (precision * point / 2 - sufficient) @ point)

        mode, least = self.start, loss(self.start)
        for _ in range(50):
            fitted = logistic(terms @ mode)
            curvature = weight * (terms.T * (fitted * (1 - fitted))) @ terms + precision * np.eye(size)
            gradient = sufficient - weight * fitted @ terms - precision * mode
            step = np.linalg.solve(curvature, gradient)
            while (gain := step @ gradient) > 1e-4 and (reached := loss(mode + step)) >= least:
                step /= 2
            if not gain > 1e-4:
                break
            mode, least = mode + step, reached
        return np.asarray(mode + np.linalg.solve(np.linalg.cholesky(curvature).T, rng.standard_normal(size)))
