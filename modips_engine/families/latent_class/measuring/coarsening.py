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
    centres, masses, groups = centres.copy(), masses.copy(), np.arange(len(masses))
    while wanted and len(masses) > min(wanted):
        gram, each = centres @ centres.T, np.arange(len(masses))
        distances = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram + tuning.UNLIKE
        costs = distances * np.outer(masses, masses) / np.add.outer(masses, masses)
        costs[(each[:, None] >= each) | ((each[:, None] + 1 < each) & (each < bins))] = np.inf
        kept, gone = divmod(int(costs.argmin()), len(masses))
        centres[kept] = np.average(centres[[kept, gone]], axis=0, weights=masses[[kept, gone]])
        masses[kept] += masses[gone]
        centres, masses, bins = centres[each != gone], masses[each != gone], bins - (gone < bins)
        groups = np.where(groups == gone, kept, groups - (groups > gone))
        if len(masses) in wanted:
            yield tuple(groups.tolist())
