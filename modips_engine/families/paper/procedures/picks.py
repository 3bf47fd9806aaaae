"""SDD and direct sanitization: the exponential mechanism on the clipped log-likelihood.

A score is a sum of records' terms, each within ±REACH, or an average of such sums, plus something public. So it
moves by at most REACH for each row that enters or leaves, and rounding an average down does not add to that.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.noise import Integers
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.families.paper.procedures.grid import REACH, Grid, Scorer

PointDraw = Callable[[np.random.Generator], Floats]  # draws parameters from one sanitized posterior

_RADII = (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)  # of the candidate posteriors, in bins
_LEAST_PRIOR = -(2**50)  # in fixed point; leaves room for the sums


def exponent(accountant: Accountant, sets: int, bound: float) -> float:
    """The power to which SDD raises the posterior."""
    price = accountant.pick_price(Fraction(1, sets), _sensitivity(accountant), exact_law=True)
    return min(1.0, 2 * REACH / bound / price.scale)


def sdd(scorer: Scorer, sets: int, data: Confidential, accountant: Accountant) -> list[PointDraw]:
    """Pick a bin with probability in proportion to a power, at most 1, of its posterior mass."""
    allowed = np.flatnonzero(np.isfinite(scorer.log_prior))
    scores = cache(lambda: (data.total(scorer.sums) + _fixed_prior(scorer))[allowed])
    picks = _pick(allowed, scores, sets, accountant, least_scale=scorer.per_nat)
    return [partial(scorer.grid.draw, pick) for pick in picks]


def direct(scorer: Scorer, sets: int, data: Confidential, accountant: Accountant) -> list[PointDraw]:
    """Pick a whole posterior from a public family: uniform on a cube of bins, of any centre and a few sizes.

    A candidate's score is its expected log-likelihood less its divergence from the prior. The second part is public,
    and without it the narrowest candidate would always win.
    """
    grid = scorer.grid
    radii = [radius for radius in _RADII if radius < grid.bins / 2]
    ruled_out = np.where(np.isfinite(scorer.log_prior), 0, -1)  # one such bin rounds a cube's mean down to -1
    allowed = np.flatnonzero(_cube_means(ruled_out, grid, radii) == 0)

    @cache
    def scores() -> Integers:
        entropy = np.concatenate([_log_cube_sizes(grid, radius) for radius in radii]) * scorer.per_nat
        expected = _cube_means(data.total(scorer.sums) + _fixed_prior(scorer), grid, radii)
        return (expected + np.minimum(entropy, -_LEAST_PRIOR).astype(np.int64))[allowed]

    picks = _pick(allowed, scores, sets, accountant, least_scale=0)
    winners = [divmod(pick, grid.size) for pick in picks]
    return [partial(_draw_in_cube, grid, centre, radii[size]) for size, centre in winners]


def _pick(
    allowed: NDArray[np.intp], scores: Callable[[], Integers], sets: int, accountant: Accountant, least_scale: float
) -> list[int]:
    """One of the `allowed` candidates for each set. `scores` are theirs alone."""
    names = [str(candidate) for candidate in allowed.tolist()]
    picks = [
        accountant.pick(
            f"pick/{index}",
            names,
            scores,
            stage="posterior",
            share=Fraction(1, sets),
            sensitivity=_sensitivity(accountant),
            exact_law=True,
            least_scale=least_scale,
        )
        for index in range(sets)
    ]
    return [int(allowed[pick]) for pick in picks]


def _sensitivity(accountant: Accountant) -> int:
    return REACH * accountant.privacy.rows_moved


def _fixed_prior(scorer: Scorer) -> Integers:
    return np.maximum(np.rint(scorer.log_prior * scorer.per_nat), _LEAST_PRIOR).astype(np.int64)


def _ends(centres: NDArray[np.intp], radius: int, bins: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.maximum(centres - radius, 0), np.minimum(centres + radius + 1, bins)


def _cube_means(values: Integers, grid: Grid, radii: Sequence[int]) -> Integers:
    """The mean, rounded down, within each radius of each bin. A running sum may wrap: its differences are right."""
    means = []
    for radius in radii:
        starts, stops = _ends(np.arange(grid.bins), radius, grid.bins)
        mean = values.reshape(grid.shape)
        for _ in grid.shape:
            running = np.concatenate([np.zeros_like(mean[..., :1]), mean.cumsum(axis=-1)], axis=-1)
            mean = np.moveaxis((running[..., stops] - running[..., starts]) // (stops - starts), -1, 0)
        means.append(mean.ravel())
    return np.concatenate(means)


def _log_cube_sizes(grid: Grid, radius: int) -> Floats:
    starts, stops = _ends(np.indices(grid.shape), radius, grid.bins)
    return np.asarray(np.log(stops - starts).sum(axis=0).ravel())


def _draw_in_cube(grid: Grid, centre: int, radius: int, rng: np.random.Generator) -> Floats:
    return grid.at(rng.uniform(*_ends(np.array(np.unravel_index(centre, grid.shape)), radius, grid.bins)))
