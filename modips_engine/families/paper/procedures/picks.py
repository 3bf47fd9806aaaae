"""SDD and direct sanitization: the exponential mechanism on the clipped log-likelihood."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Loss
from modips_engine.boundary.queries.losses import cube_means
from modips_engine.domain.axis import Floats
from modips_engine.families.paper.procedures.grid import Grid, Scorer

PointDraw = Callable[[np.random.Generator], Floats]  # draws parameters from one sanitized posterior

_RADII = (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144, 233)  # of the candidate posteriors, in bins
_LEAST_PRIOR = -(2**50)  # in fixed point; leaves room for the sums


def exponent(custodian: Custodian, sets: int, loss: Loss) -> float:
    """The power to which SDD raises the posterior."""
    return min(1.0, 1 / (loss.form.step * custodian.pick_price(loss, Fraction(1, sets), exact_law=True).scale))


def sdd(scorer: Scorer, sets: int, custodian: Custodian) -> list[PointDraw]:
    """Pick a bin with probability in proportion to a power, at most 1, of its posterior mass."""
    allowed = np.flatnonzero(np.isfinite(scorer.log_prior))
    picks = _pick(scorer.loss, allowed, _fixed_prior(scorer), sets, custodian, 1 / scorer.loss.form.step)
    return [partial(scorer.grid.draw, pick) for pick in picks]


def direct(scorer: Scorer, sets: int, custodian: Custodian) -> list[PointDraw]:
    """Pick a whole posterior from a public family: uniform on a cube of bins, of any centre and a few sizes.

    A candidate's score is its expected log-likelihood less its divergence from the prior. The second part is public,
    and without it the narrowest candidate would always win.
    """
    grid = scorer.grid
    radii = [radius for radius in _RADII if radius < grid.bins / 2]
    ruled_out = np.where(np.isfinite(scorer.log_prior), 0, -1)  # one such bin rounds a cube's mean down to -1
    allowed = np.flatnonzero(cube_means(ruled_out.reshape(grid.shape), radii) == 0)
    entropy = np.concatenate([_log_cube_sizes(grid, radius) for radius in radii]) / scorer.loss.form.step
    public = cube_means(_fixed_prior(scorer).reshape(grid.shape), radii)
    public += np.minimum(entropy, -_LEAST_PRIOR).astype(np.int64)
    picks = _pick(replace(scorer.loss, radii=radii), allowed, public, sets, custodian, least_scale=0)
    winners = [divmod(pick, grid.size) for pick in picks]
    return [partial(_draw_in_cube, grid, centre, radii[size]) for size, centre in winners]


def _pick(
    loss: Loss, allowed: NDArray[np.intp], public: Integers, sets: int, custodian: Custodian, least_scale: float
) -> list[int]:
    """One of the `allowed` candidates for each set. A score is the loss and a `public` part."""
    names, share = [str(candidate) for candidate in allowed.tolist()], Fraction(1, sets)
    return [
        int(custodian.pick(loss, share, f"pick/{index}", "posterior", names, allowed, public[allowed], least_scale))
        for index in range(sets)
    ]


def _fixed_prior(scorer: Scorer) -> Integers:
    return np.maximum(np.rint(scorer.log_prior / scorer.loss.form.step), _LEAST_PRIOR).astype(np.int64)


def _ends(centres: NDArray[np.intp], radius: int, bins: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.maximum(centres - radius, 0), np.minimum(centres + radius + 1, bins)


def _log_cube_sizes(grid: Grid, radius: int) -> Floats:
    starts, stops = _ends(np.indices(grid.shape), radius, grid.bins)
    return np.asarray(np.log(stops - starts).sum(axis=0).ravel())


def _draw_in_cube(grid: Grid, centre: int, radius: int, rng: np.random.Generator) -> Floats:
    return grid.at(rng.uniform(*_ends(np.array(np.unravel_index(centre, grid.shape)), radius, grid.bins)))
