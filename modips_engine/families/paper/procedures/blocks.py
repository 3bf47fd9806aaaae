"""SPHC and SDD.MC: a noisy histogram of posterior draws, one from each block of the rows.

Each unit is put in a block independently at random. Give two neighbouring tables the same assignment and the same
randomness for the draws: they differ in one block, so at most one draw changes its bin, whatever the model. Counts
then move by 1 in two bins, and log(count + 1) by at most log 2 in two bins. That holds for each set's histogram on
its own, so it does not matter whether sets share an assignment, or a restart makes a new one. None is ever stored.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

import numpy as np

from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Bounds, Sensitivity
from modips_engine.boundary.privacy.noise import Integers
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.families.paper.common.sanitizer import Sanitizer, Statistic
from modips_engine.families.paper.procedures.grid import Grid, Scorer
from modips_engine.families.paper.procedures.picks import PointDraw
from modips_engine.families.simplex import project

COUNTS_SENSITIVITY = Sensitivity(2, 2)  # whatever the neighbours, and however many rows a unit has

_LOG_STEPS = 2**16  # fixed point: parts of one unit of log(count + 1)
_LOG_TWO = math.ceil(math.log(2) * _LOG_STEPS)


def sphc(
    family: Sanitizer, scorer: Scorer, blocks: int, sets: int, data: Confidential, accountant: Accountant
) -> list[PointDraw]:
    """Add noise to the histogram's counts."""
    histogram = _histograms(scorer, blocks, data, accountant)
    statistic = Statistic("posterior", COUNTS_SENSITIVITY, Bounds(0, blocks, scorer.grid.size))
    noisy = [family.measure(accountant, f"draws/{i}", histogram, statistic, Fraction(1, sets)) for i in range(sets)]
    return [_posterior(scorer, project(outcome.estimate, blocks)) for outcome in noisy]


def sdd_mc(
    family: Sanitizer, scorer: Scorer, blocks: int, sets: int, data: Confidential, accountant: Accountant
) -> list[PointDraw]:
    """Add noise to the logarithms of the histogram's counts."""
    histogram = _histograms(scorer, blocks, data, accountant)
    logs = np.floor(np.log1p(np.arange(blocks + 1)) * _LOG_STEPS).astype(np.int64)
    bounds = Bounds(0, int(logs[-1]), scorer.grid.size)
    statistic = Statistic("posterior", Sensitivity(2 * _LOG_TWO, 2 * _LOG_TWO**2), bounds, step=1 / _LOG_STEPS)
    noisy = [
        family.measure(accountant, f"log_draws/{i}", lambda: logs[histogram()], statistic, Fraction(1, sets))
        for i in range(sets)
    ]
    return [_posterior(scorer, np.expm1(outcome.estimate.clip(0, math.log1p(blocks)))) for outcome in noisy]


def _histograms(scorer: Scorer, blocks: int, data: Confidential, accountant: Accountant) -> Callable[[], Integers]:
    """A query that counts, afresh at each call, the bins of one posterior draw from each block."""

    @cache
    def cumulative() -> Floats:
        sums = data.total(partial(scorer.block_sums, blocks=blocks, generator=accountant.secret_generator))
        log_mass = sums / scorer.per_nat + scorer.log_prior
        return np.asarray(np.exp(log_mass - log_mass.max(axis=1, keepdims=True)).cumsum(axis=1))

    def histogram() -> Integers:
        mass = cumulative()
        levels = (1 - accountant.secret_generator().random((blocks, 1))) * mass[:, -1:]
        return np.bincount((mass < levels).sum(axis=1), minlength=scorer.grid.size)

    return histogram


def _posterior(scorer: Scorer, counts: Floats) -> PointDraw:
    """Draws from the noisy histogram, within what the prior allows; from all of that if the noise left nothing."""
    allowed = np.isfinite(scorer.log_prior)
    weights = counts * allowed if counts[allowed].any() else allowed
    return partial(_draw, scorer.grid, weights / weights.sum())


def _draw(grid: Grid, shares: Floats, rng: np.random.Generator) -> Floats:
    return grid.draw(int(rng.choice(grid.size, p=shares)), rng)
