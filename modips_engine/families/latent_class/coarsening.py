"""Coarse views of a column. A merged cell carries one cell's noise, so they measure smooth dependence cheaply."""

import numpy as np

from modips_engine.families.latent_class.layout import View
from modips_engine.families.latent_class.mixture import Mixture

_GROUPS = (3, 6)
_UNLIKE = 0.1  # how different any two cells are assumed to be, beyond what the model shows
_RARE = 0.02  # damps the say of rare cells in a profile


def views_of(model: Mixture) -> list[View]:
    """Each column whole, and with the cells merged that the model relates alike to the other columns."""
    layout = model.layout
    joint = ((model.shares * model.weights) @ model.shares.T).astype(np.float64)
    shares = (model.shares @ model.weights).astype(np.float64)
    profiles = joint / shares[:, None] / np.sqrt(shares + _RARE) * (layout.column_of[:, None] != layout.column_of)
    views = []
    for column, (axis, span) in enumerate(zip(layout.axes, layout.spans, strict=True)):
        views.append(View(column))
        wanted = [groups for groups in _GROUPS if 3 * groups <= 2 * axis.size]
        # Ward's clustering, weighted by share. Bins merge only with their neighbours.
        centres, masses, groups = profiles[span], shares[span], np.arange(axis.size)
        ordered = np.arange(axis.size) < len(axis.lows)
        while wanted and len(masses) > wanted[0]:
            gram = centres @ centres.T
            distances = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram + _UNLIKE
            costs = distances * np.outer(masses, masses) / np.add.outer(masses, masses)
            gaps = np.subtract.outer(np.arange(len(masses)), np.arange(len(masses)))
            costs[(gaps >= 0) | ((gaps < -1) & ordered)] = np.inf
            kept, gone = divmod(int(costs.argmin()), len(masses))
            centres[kept] = np.average(centres[[kept, gone]], axis=0, weights=masses[[kept, gone]])
            masses = masses + masses[gone] * (np.arange(len(masses)) == kept)
            centres, masses, ordered = (np.delete(array, gone, axis=0) for array in (centres, masses, ordered))
            groups = np.where(groups == gone, kept, groups - (groups > gone))
            if len(masses) in wanted:
                views.append(View(column, tuple(groups.tolist())))
    return views
