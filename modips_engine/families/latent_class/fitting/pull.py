"""How hard a reference pulls, which the noisy measurements decide.

Its *drift* from the source is that of a sample of 1 / drift rows: it gives a count μ of n rows the variance n·μ·drift.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.model.guide import Guide
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisyTable, pool


def reference_margins(
    guide: Guide, tables: Sequence[NoisyTable], rows: int, columns: Sequence[int]
) -> list[NoisyTable]:
    """The reference's counts of these columns, as further measurements whose noise is their drift.

    A cell that the measurements put elsewhere is given all the drift that this takes, so a real change is not hidden.
    """
    grid, compared = _drifts(guide, rows), []
    for column in columns:
        own, found = guide.counts[guide.prior.layout.spans[column]], pool(tables, (View(column),))
        # The counts add up to the rows, which takes some of the noise away: half, if there are two.
        variances = np.broadcast_to(found.deviation**2, own.shape)
        parts = variances / variances.sum()
        measured, noise = found.counts + parts * (rows - found.counts.sum()), variances * np.maximum(1 - parts, 0.5)
        counts = rows * own / own.sum()
        likely = np.maximum(counts, measured).clip(rows / own.sum(), 0.99 * rows)
        scale = likely * (rows - likely)
        counts = _making_room(counts, measured, noise + grid[0] * scale)
        compared.append((counts, measured - counts, noise, scale))
    fits = np.array([_log_likelihood(grid, *each[1:]) for each in compared]).reshape(-1, len(grid))
    return [
        NoisyTable((View(column),), counts, np.sqrt(np.maximum(drift * scale, gaps**2 - tuning.MOVED * noise)))
        for column, drift, (counts, gaps, noise, scale) in zip(columns, _likeliest(grid, fits), compared, strict=True)
    ]


def relations_drift(guide: Guide, centre: Mixture, goal: Goal) -> Floats:
    """Of each column's relations to the others, from how well the `centre`, with today's margins, predicts them."""
    grid, rows = _drifts(guide, goal.rows), goal.rows
    fits = np.zeros((len(guide.known), len(grid)))
    for table in goal.tables:
        views = tuple(view for view in table.views if guide.known[view.column])
        if len(views) > 1:
            found, counts = pool([table], views), rows * centre.table(views)
            fit = _log_likelihood(grid, found.counts - counts, found.deviation**2, rows * counts)
            fits[[view.column for view in views]] += fit / len(views)
    if goal.scoring:
        expected, scored = rows * goal.scoring.expected(centre), guide.known[goal.scoring.columns]
        for moments in goal.moments:
            sums = moments.mixing @ expected @ moments.mixing.T
            whole = ~moments.mixing[:, ~scored].any(axis=1)
            pairs, scale = np.triu(np.outer(whole, whole), 1), np.outer(sums.diagonal(), sums.diagonal())
            fit = _log_likelihood(grid, (moments.sums - sums)[pairs], moments.deviation**2, scale[pairs])
            fits[guide.known] += fit / guide.known.sum()
    return _likeliest(grid, fits)


def trial(table: NoisyTable, guided: Mixture, plain: Mixture, rows: int) -> tuple[float, float]:
    """One table's terms in the regression that blends two fits, neither of which has seen it."""
    with_, without = (rows * model.table(table.views) for model in (guided, plain))
    precision = 1 / (table.deviation**2 + tuning.TRIAL_ERROR * (with_ + without) / 2)
    difference, missed = with_ - without, table.counts - without
    # A table on which the fits differ by far more than the noise counts as one table, not as many.
    spread = float((precision * difference**2).sum())
    weight = 1 / (1 + spread / tuning.TRIAL_CAP)
    return weight * float((precision * difference * missed).sum()), weight * spread


def guided_part(trials: Sequence[tuple[float, float]]) -> float:
    """The blend that best predicted the tables (stacking). Late ones count most: the fits were then nearly done."""
    agreed, spread = np.linspace(0, 1, len(trials) + 1)[1:] ** 2 @ np.reshape(trials, (-1, 2))
    part = (agreed + tuning.UNTRIED / 2) / (spread + tuning.UNTRIED)
    return float(np.clip((part - tuning.LEAST_PART) / (1 - 2 * tuning.LEAST_PART), 0, 1))


def _making_room(counts: Floats, measured: Floats, variances: Floats) -> Floats:
    """If one cell has moved, the others give way in proportion. Held where they were, they would hold it back too."""
    surprises = (measured - counts) ** 2 / variances
    most = np.arange(len(counts)) == surprises.argmax()
    rest, moved = counts[~most].sum(), (measured - counts)[most].sum()
    if len(counts) < 3 or surprises.max() < tuning.SURPRISE or rest <= max(moved, 0):
        return counts
    return np.where(most, counts, counts * (1 - moved / rest))


def _drifts(guide: Guide, rows: int) -> Floats:
    """The least is that of two samples of one population."""
    return np.geomspace(1 / rows + 1 / guide.rows, 1, 60)


def _log_likelihood(drifts: Floats, gaps: Floats, noise: float | Floats, scale: Floats) -> Floats:
    """Of each drift."""
    variances = np.ravel(noise) + drifts[:, None] * scale.ravel()
    return np.asarray(-(np.log(variances) + gaps.ravel() ** 2 / variances).sum(axis=1) / 2)


def _likeliest(drifts: Floats, fits: NDArray[np.float64]) -> Floats:
    """Each column's posterior mean, on a log scale, from its own evidence and some of the others'."""
    logs = fits + tuning.BORROWED * fits.sum(axis=0) / max(len(fits), 1)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(np.exp(chances @ np.log(drifts) / chances.sum(axis=1)))
