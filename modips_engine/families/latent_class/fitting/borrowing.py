"""The many items of a questionnaire that share a scale have a few shapes, so each says something of the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.model.tables import NoisyTable

_DOUBT_LEFT = 0.2  # of the noise's variance, in a direction in which the items seem not to differ


def borrowing(layout: Layout, margins: Sequence[NoisyTable], columns: Sequence[int]) -> list[NoisyTable]:
    """The margins, with those of `columns` shrunk to the shapes of their scale (Efron and Morris, 1972)."""
    found, scales = list(margins), defaultdict(list)
    for column in columns:
        scales[layout.axes[column].labels, margins[column].deviation].append(column)
    for (labels, deviation), items in scales.items():
        if len(items) < max(tuning.ALIKE, len(labels) + 3):
            continue
        counts = np.array([margins[item].counts for item in items])
        left, sizes, right = np.linalg.svd(counts - counts.mean(axis=0), full_matrices=False)
        trust = 1 - (len(items) - 1) * deviation**2 / np.maximum(sizes**2, (len(items) - 1) * deviation**2)
        doubt = deviation * np.sqrt((trust + (1 - trust) * _DOUBT_LEFT) @ right**2)
        for item, shrunk in zip(items, counts.mean(axis=0) + (left * sizes * trust) @ right, strict=True):
            found[item] = replace(margins[item], counts=shrunk, deviation=doubt)
    return found
