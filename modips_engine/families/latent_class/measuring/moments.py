"""Measuring the products of all columns' scores at once.

Noise of 0.03 is little on a correlation of 0.3, but it is all that is left of one of 0.97. So where the signal allows,
a second round measures the scores with the first round's correlations taken out, which magnifies what is left.
"""

import math
from dataclasses import replace

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Products
from modips_engine.boundary.queries.formula import cell, lookup
from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.measuring.allocation import Allocation
from modips_engine.families.latent_class.measuring.scoring import scoring
from modips_engine.families.latent_class.model.moments import ClippedMoments, Moments, Scoring

_MEAN_SIZE = 0.8  # of a standard normal score


def measure_moments(evidence: Evidence, allocation: Allocation, custodian: Custodian) -> Evidence:
    bends = allocation.noise < tuning.BENDS_NOISE and not custodian.privacy.pure
    scores, blends = scoring(evidence.layout, evidence.shares, bends, allocation.regime.least_level)
    if not allocation.moments or len(set(scores.columns)) < 3:
        return evidence
    share = allocation.moments * float(custodian.remaining)
    apart = blends @ scores.within_columns(evidence.shares) @ blends.T
    if custodian.privacy.pure or allocation.noise > tuning.WHITENING_NOISE:
        return replace(evidence, scoring=scores, moments=(_measure(scores, blends, apart, share, 0, custodian),))
    first = _measure(scores, blends, apart, share * tuning.FIRST_MOMENTS, 0, custodian)
    mixing, believed = _whitening(first.measured, np.sqrt(np.diag(apart)) + 1e-3)
    second = _measure(scores, mixing @ blends, believed, share * (1 - tuning.FIRST_MOMENTS), 1, custodian)
    return replace(evidence, scoring=scores, moments=(first, second))


def _whitening(found: Moments, sizes: Floats) -> tuple[Floats, Floats]:
    """The matrix that makes the scores nearly uncorrelated, as far as the noise shows how, and their products then."""
    unit = max(np.trace(found.sums), found.deviation * len(sizes)) / (sizes @ sizes)
    correlations = found.sums / unit / np.outer(sizes, sizes)
    np.fill_diagonal(correlations, 1)
    values, vectors = np.linalg.eigh(correlations)
    noise = found.deviation / unit / np.mean(sizes**2) * math.sqrt(len(sizes))  # on an eigenvalue
    signal = max(np.mean((values - 1) ** 2) - noise**2, 0)
    values = np.maximum(1 + (values - 1) * signal / (signal + noise**2), 0)
    mixing = sizes[:, None] * ((vectors / np.sqrt(values + noise + 0.03)) @ vectors.T) / sizes
    believed = (vectors * (values + 0.3 * noise * np.maximum(1 - values, 0))) @ vectors.T * np.outer(sizes, sizes)
    return mixing, mixing @ believed @ mixing.T


def _measure(
    scores: Scoring, mixing: Floats, believed: Floats, share: float, number: int, custodian: Custodian
) -> ClippedMoments:
    """The mixed scores are scaled so that the norm that sets the noise is clipped at 1."""
    layout, size, variances = scores.layout, len(mixing), np.diag(believed) + 1e-6
    if custodian.privacy.pure:
        norm, reach = math.sqrt(tuning.CLIP) * _MEAN_SIZE * np.sqrt(variances).sum(), 1.0
    else:
        norm, reach = math.sqrt(tuning.CLIP * variances.sum()), math.sqrt(size)
    mixing = np.round(mixing / norm, 3).clip(-50, 50) + 0.0
    formulas = {
        str(index): lookup(cell(layout.axes[column]), values[layout.spans[column]])
        for index, (values, column) in enumerate(zip(scores.values, scores.columns, strict=True))
    }
    query = Products(formulas, 1.0, reach, doubled=True, mixing=mixing)
    outcome = custodian.measure(query, share, f"moments/{number}", "moments")
    sums = np.zeros((size, size))
    sums[np.triu_indices(size)] = outcome.estimate
    return ClippedMoments(query, Moments(mixing, (sums + sums.T) / 2, outcome.deviation / 2))
