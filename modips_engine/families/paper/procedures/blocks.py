"""SPHC and SDD.MC: a noisy histogram of posterior draws, one from each block of the rows."""

import math
from fractions import Fraction
from functools import partial

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import BlockDraws
from modips_engine.domain.axis import Floats
from modips_engine.families.paper.common.sanitizer import Sanitizer, Statistic
from modips_engine.families.paper.procedures.grid import Grid, Scorer
from modips_engine.families.paper.procedures.picks import PointDraw
from modips_engine.families.simplex import project


def sphc(family: Sanitizer, scorer: Scorer, blocks: int, sets: int, custodian: Custodian) -> list[PointDraw]:
    """Add noise to the histogram's counts."""
    statistic = Statistic(BlockDraws(scorer.loss, scorer.log_prior, blocks), "posterior", (0, blocks))
    noisy = [family.measure(custodian, f"draws/{i}", statistic, Fraction(1, sets)) for i in range(sets)]
    return [_posterior(scorer, project(outcome.estimate, blocks)) for outcome in noisy]


def sdd_mc(family: Sanitizer, scorer: Scorer, blocks: int, sets: int, custodian: Custodian) -> list[PointDraw]:
    """Add noise to the logarithms of the histogram's counts."""
    query = BlockDraws(scorer.loss, scorer.log_prior, blocks, logs=True)
    statistic = Statistic(query, "posterior", (0, math.floor(math.log1p(blocks) / query.form.step)))
    noisy = [family.measure(custodian, f"log_draws/{i}", statistic, Fraction(1, sets)) for i in range(sets)]
    return [_posterior(scorer, np.expm1(outcome.estimate.clip(0, math.log1p(blocks)))) for outcome in noisy]


def _posterior(scorer: Scorer, counts: Floats) -> PointDraw:
    """Draws from the noisy histogram, within what the prior allows; from all of that if the noise left nothing."""
    allowed = np.isfinite(scorer.log_prior)
    weights = counts * allowed if counts[allowed].any() else allowed
    return partial(_draw, scorer.grid, weights / weights.sum())


def _draw(grid: Grid, shares: Floats, rng: np.random.Generator) -> Floats:
    return grid.draw(int(rng.choice(grid.size, p=shares)), rng)
