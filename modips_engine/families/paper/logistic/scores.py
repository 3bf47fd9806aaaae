"""Sanitizing the regression's sufficient statistic, and the posterior that it gives.

Given the covariates, the score at any fixed coefficients is sufficient: it is the sum of outcome × term, shifted.
The confidential covariates are not at hand afterwards, so each set's synthetic ones stand in for them. That matters
less the nearer the fixed coefficients are to the estimate, so where the budget allows, a pilot moves them there first.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries.sums import STEPS
from modips_engine.domain.axis import Floats
from modips_engine.families.base import Draw
from modips_engine.families.paper.common.sanitizer import Sanitizer, Statistic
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

    def can_pilot(self, custodian: Custodian) -> bool:
        """Whether `locate` could see through its noise on this budget."""
        noise = self.family.deviation(custodian, self._information(np.zeros(len(self.regression.units))), _ROUND_SHARE)
        return self.rows > _CLEAR_SIGNAL * noise * math.sqrt(len(self.regression.units))

    def locate(self, custodian: Custodian) -> Located:
        """Newton's method on noisy sums. Each step follows from earlier outcomes alone, so a restart retraces it."""
        regression, size = self.regression, len(self.regression.units)
        precision, coefficients = regression.prior_sd**-2, np.zeros(size)
        for index in range(_ROUNDS):
            statistic = self._information(coefficients)
            information = self.family.measure(custodian, f"information/{index}", statistic, _ROUND_SHARE)
            [score] = self._measure(f"step/{index}", coefficients, 1, _ROUND_SHARE, custodian)
            upper = np.zeros((size, size))
            upper[np.triu_indices(size)] = information.estimate
            values, vectors = np.linalg.eigh(upper, "U")
            values = np.maximum(values, 2 * information.deviation * math.sqrt(size)) + precision
            covariance = vectors / values @ vectors.T
            coefficients = coefficients + covariance @ (score.estimate - precision * coefficients)
        noise = score.deviation * np.linalg.norm(covariance, axis=1)
        return Located(*(part / regression.scaling for part in (coefficients, noise, np.sqrt(np.diag(covariance)))))

    def sanitize(self, start: Floats, sets: int, custodian: Custodian) -> list["NoisyScore"]:
        outcomes = self._measure("score", start, sets, Fraction(1, sets), custodian)
        return [NoisyScore(self.regression, start, outcome.estimate) for outcome in outcomes]

    def _measure(
        self, key: str, coefficients: Floats, times: int, share: Fraction, custodian: Custodian
    ) -> list[Outcome]:
        query = self.regression.score(coefficients)
        statistic = Statistic(query, "regression", (-self.rows * query.steps, self.rows * query.steps))
        return [self.family.measure(custodian, f"{key}/{index}", statistic, share) for index in range(times)]

    def _information(self, coefficients: Floats) -> Statistic:
        most = self.rows * STEPS**2
        return Statistic(self.regression.information(coefficients), "regression", (-most, most))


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
