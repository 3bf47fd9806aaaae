"""What each set's mixture is refitted to: the pooled fit's own statistics, moved by noise and by sampling."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.fitting.anchors import anchor_shifts, held
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.fitting.spread import Spread, centred, perturbed
from modips_engine.families.latent_class.model.layout import Views
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.moments import Moments, Scoring
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable

_SAMPLED_ROWS = 20_000  # the sampling deviation of more rows is that of these, rescaled


class Perturbing:
    def __init__(self, evidence: Evidence, pooled: Mixture, spread: Spread) -> None:
        self._evidence, self._pooled, self._spread = evidence, pooled, spread
        self._rows, self._sampled = evidence.rows, min(evidence.rows, _SAMPLED_ROWS)
        self._samples = [pooled.sample(self._sampled, spread.rng) for _ in range(spread.draws)]

    def goals(self) -> list[Goal]:
        """One for each draw."""
        evidence, rows, scoring = self._evidence, self._rows, self._evidence.scoring
        by_draw = zip(*map(self._shifts, evidence.tables), strict=True)
        anchored = [(*own, *anchor_shifts(evidence.preserved, own, self._pooled, rows)) for own in by_draw]
        tables = [self._moved(same) for same in zip(*anchored, strict=True)]
        sums = [self._moved_sums(each) for each in evidence.sums]
        moments = self._moved_moments(scoring) if scoring else []
        return [
            Goal(rows, [t[draw] for t in tables], [s[draw] for s in sums], scoring, [m[draw] for m in moments])
            for draw in range(self._spread.draws)
        ]

    def _sampling(self, statistics: NDArray[Any]) -> Floats:
        return np.asarray(centred(statistics.astype(float)) * (self._rows / self._sampled) ** 0.5)

    def _counts(self, views: Views) -> NDArray[np.int64]:
        return np.array([self._evidence.layout.count(cells, views) for cells in self._samples])

    def _shifts(self, table: NoisyTable) -> list[NoisyTable]:
        moves = self._sampling(self._counts(table.views)) + self._spread.noise(table.deviation, table.counts.shape)
        return [replace(table, counts=move) for move in moves]

    def _moved(self, shifts: Sequence[NoisyTable]) -> list[NoisyTable]:
        fitted = self._rows * self._pooled.table(shifts[0].views)
        return [replace(shifts[0], counts=each) for each in perturbed(fitted, np.array([t.counts for t in shifts]))]

    def _moved_sums(self, sums: NoisySums) -> list[NoisySums]:
        moves = self._sampling(sums.of(self._counts(sums.views))) + self._spread.noise(sums.deviation, sums.sums.shape)
        fitted = self._rows * sums.of(self._pooled.table(sums.views))
        return [held(replace(sums, sums=fitted + move)) for move in moves]

    def _moved_moments(self, scoring: Scoring) -> list[list[Moments]]:
        products = np.array([scores.T @ scores for scores in map(scoring.of, self._samples)])
        sums, found = self._rows * scoring.expected(self._pooled) + self._sampling(products), []
        for moments in self._evidence.goal(self._pooled, self._spread.rng).moments:
            noise = np.triu(self._spread.noise(moments.deviation, moments.sums.shape))
            noisy = moments.mixing @ sums @ moments.mixing.T + noise + noise.swapaxes(1, 2)
            found.append([replace(moments, sums=each) for each in noisy])
        return found


def recentred(models: Sequence[Mixture], pooled: Mixture) -> list[Mixture]:
    """The perturbations average to nothing, but a fit is not linear in them. Rake each class back, then the margins."""
    wanted, found = pooled.shares * pooled.weights, list(models)
    for by_class in (True, True, False, False):
        mean = np.mean([model.shares * model.weights for model in found], axis=0)
        ends = (wanted, mean) if by_class else (wanted.sum(axis=1, keepdims=True), mean.sum(axis=1, keepdims=True))
        factors = (ends[0] + 1e-12) / (ends[1] + 1e-12)
        weights = pooled.weights / np.mean([model.weights for model in found], axis=0)
        found = [Mixture.of(model.layout, model.shares * factors, model.weights * weights) for model in found]
    return found
