"""Each row's scores: a few numbers for each column, whose products show most of what relates two columns."""

import math
from collections import defaultdict

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.model.moments import Scoring

_LARGEST = 4.0  # of a standardised score, which the query takes as 1
_LEAST_STEPS = 4  # fewer values have no shape beyond their trend


def scoring(layout: Layout, shares: Floats, bends: bool, least_level: float) -> tuple[Scoring, Floats]:
    """The scores, and a row for each blend of them that is to be measured.

    People who go to the ends of one item's scale do so on all. One blend of all the items measures that, at the price
    of a single score.
    """
    values: list[Floats] = []
    columns: list[int] = []

    def add(column: int, scores: Floats) -> int:
        values.append(np.zeros(len(shares)))
        values[-1][layout.spans[column]] = np.round(scores / _LARGEST, 3).clip(-1, 1)  # so that a restart asks the same
        columns.append(column)
        return len(values) - 1

    blends, scales = [], defaultdict(list)
    for column, (axis, span) in enumerate(zip(layout.axes, layout.spans, strict=True)):
        blends += [
            {add(column, scores): 1.0}
            for scores in (*_rank(axis, shares[span]), *_contrasts(axis, shares[span], least_level))
        ]
        if len(axis.lows) >= _LEAST_STEPS and not axis.has_ranges:
            scales[axis.lows].append(column)
        elif len(axis.lows) >= _LEAST_STEPS and bends:
            blends.append({add(column, _bend(axis, shares[span])): tuning.BENDS})
    for items in (items for items in scales.values() if len(items) > 3):
        weight = tuning.EXTREMES / math.sqrt(len(items))
        blends.append({add(item, _bend(layout.axes[item], shares[layout.spans[item]])): weight for item in items})
    matrix = np.array([[blend.get(score, 0) for score in range(len(values))] for blend in blends])
    return Scoring(layout, np.array(values).reshape(-1, len(shares)), np.array(columns, np.intp)), matrix


def _ranks(axis: Axis, shares: Floats) -> tuple[Floats, Floats]:
    present = shares[: len(axis.lows)] / shares[: len(axis.lows)].sum()
    return present, np.cumsum(present) - present / 2 - 0.5


def _rank(axis: Axis, shares: Floats) -> list[Floats]:
    """Standardised, unless nearly all rows are tied. A missing value scores 0."""
    if len(axis.lows) < 2:
        return []
    present, ranks = _ranks(axis, shares)
    return [np.append(ranks / math.sqrt(max(float(present @ ranks**2), 0.04)), np.zeros(axis.nullable))]


def _bend(axis: Axis, shares: Floats) -> Floats:
    """How far from the middle a value is, less what its rank says of that."""
    present, ranks = _ranks(axis, shares)
    bends = ranks**2 if axis.has_ranges else np.linspace(-1, 1, len(ranks)) ** 2
    bends = bends - present @ bends - ranks * (present @ (ranks * bends)) / (present @ ranks**2 + 1e-12)
    return np.append(bends / math.sqrt(present @ bends**2 + 1e-4), np.zeros(axis.nullable))


def _contrasts(axis: Axis, shares: Floats, least: float) -> list[Floats]:
    """Each common level against all that are rarer (Helmert's contrasts). A number's bins count as one level."""
    bins, found = len(axis.lows), []
    levels = np.concatenate([np.zeros(bins, int), np.arange(axis.size - bins) + bool(bins)])
    masses = np.bincount(levels, shares)
    rarer = np.ones(len(masses), bool)
    for level in np.argsort(-masses.round(9), kind="stable")[:-1]:
        rarer[level] = False
        own, others = masses[level], masses[rarer].sum()
        if min(own, others) < least:
            break
        variance = min(tuning.CONTRAST * 2 * own * others / (own + others), 1)
        contrast = (np.arange(len(masses)) == level) / own - rarer / others
        found.append((contrast * math.sqrt(variance / (1 / own + 1 / others)))[levels])
    return found
