"""Coarse views of a column. A merged cell carries one cell's noise, so they measure smooth dependence cheaply."""

from collections.abc import Iterator

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.model.mixture import Mixture


def views_of(model: Mixture) -> list[View]:
    """Each column whole, and with the cells merged that the model relates alike to the other columns."""
    layout = model.layout
    joint = ((model.shares * model.weights) @ model.shares.T).astype(np.float64)
    shares = (model.shares @ model.weights).astype(np.float64)
    profiles = (
        joint
        / shares[:, None]
        / np.sqrt(shares + tuning.RARE_PROFILE)
        * (layout.column_of[:, None] != layout.column_of)
    )
    views = []
    for column, (axis, span) in enumerate(zip(layout.axes, layout.spans, strict=True)):
        views.append(View(column))
        wanted = [groups for groups in tuning.COARSE_GROUPS if 3 * groups <= 2 * axis.size]
        views += [View(column, groups) for groups in _clusters(profiles[span], shares[span], len(axis.lows), wanted)]
    return views


def _clusters(centres: Floats, masses: Floats, bins: int, wanted: list[int]) -> Iterator[tuple[int, ...]]:
    """Ward's clustering, weighted by mass, at each wanted number of groups. A bin merges only with its neighbour."""
    masses, groups, each = masses.copy(), np.arange(len(masses)), np.arange(len(masses))
    gram = centres @ centres.T
    closed = np.where((each[:, None] >= each) | ((each[:, None] + 1 < each) & (each < bins)), np.inf, 0)
    for left in range(len(masses) - 1, min(wanted, default=len(masses)) - 1, -1):
        lengths, inverses = gram.diagonal() + tuning.UNLIKE / 2, 1 / masses
        costs = (lengths[:, None] + lengths - 2 * gram) / (inverses[:, None] + inverses) + closed
        kept, gone = divmod(int(costs.argmin()), len(masses))
        masses[kept] += masses[gone]
        for side in (gram, gram.T):
            side[kept] += masses[gone] / masses[kept] * (side[gone] - side[kept])
        np.minimum(closed[kept], closed[gone], out=closed[kept], where=gone < bins)
        closed[gone] = closed[:, gone] = np.inf
        groups[groups == gone] = kept
        if left in wanted:
            yield tuple(np.unique(groups, return_inverse=True)[1].tolist())
