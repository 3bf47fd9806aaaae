"""Where the grid lies and how hard a record is clipped. Only public and sanitized values go into either."""

from collections.abc import Callable
from typing import cast

import numpy as np

from modips_engine.boundary.queries.formula import Formula, evaluate
from modips_engine.domain.table import Table
from modips_engine.families.base import Target
from modips_engine.families.paper.procedures.grid import Box, Grid, Likelihood
from modips_engine.families.paper.procedures.pilot import Located

_PROBES = 128
_SPREADS = 4  # a standardised grid reaches this many standard deviations each side of its centre


def natural_bound(likelihood: Likelihood, target: Target, box: Box, bins: int, most: float) -> float:
    """The model's own bound, or how far made-up records' log-likelihoods vary between the grid's corners."""
    if likelihood.bound is not None:
        return likelihood.bound
    rng = np.random.default_rng(0)
    axes = target.public_axes
    probes = {name: a.values_at(rng.integers(a.size, size=_PROBES), rng.random(_PROBES)) for name, a in axes.items()}
    grid = Grid.over(box, bins)
    corners_and_middles = (np.indices((3,) * len(box)).reshape(len(box), -1).T * (bins - 1) + 1) / 2
    with np.errstate(all="ignore"):
        records = Table(
            dict(zip(likelihood.records, evaluate(likelihood.records.values(), Table(probes)).T, strict=True))
        )
        terms = evaluate([cast(Formula, likelihood.log_likelihood(grid.at(corners_and_middles)))], records)
        return float(np.clip(np.nan_to_num(np.ptp(terms, axis=1).max(), nan=most), 1e-6, most))


def standardised_box(located: Located, limits: Box, widening: Callable[[Box], float]) -> Box:
    """The paper's grid for a posterior that is about normal, at a centre and scale that were sanitized first.

    The procedure widens the posterior's variance, by a factor that itself grows with the box.
    """
    lows, highs = np.array(list(limits.values())).T
    centre = located.centre.clip(lows, highs)

    def around(factor: float) -> Box:
        reach = _SPREADS * np.sqrt(located.noise**2 + factor * located.spread**2)
        edges = zip(np.maximum(centre - reach, lows).tolist(), np.minimum(centre + reach, highs).tolist(), strict=True)
        return dict(zip(limits, edges, strict=True))

    box = around(1)
    for _ in range(3):
        box = around(widening(box))
    return box
