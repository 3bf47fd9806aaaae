"""Keeping the relations between numbers within their bins.

The mixture draws bins, and values drawn apart within them would loosen every correlation. So the rows of a bin then
trade values, as a Gaussian copula with the mixture's own correlations would deal them. No row changes its bin, and no
column its distribution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.mixture import Mixture

_LEAST_RESIDUAL = 0.005


@dataclass(frozen=True, eq=False)
class Ties:
    columns: Sequence[int]  # the numbers
    trading: NDArray[np.bool_]
    middles: Sequence[Floats]  # each one's mean normal score in each bin
    precision: Floats

    @classmethod
    def of(cls, model: Mixture) -> Self:
        layout = model.layout
        columns = [column for column, axis in enumerate(layout.axes) if axis.lows]
        shares = [model.shares[layout.spans[c]][: len(layout.axes[c].lows)].astype(float) for c in columns]
        masses = [each @ model.weights + 1e-12 for each in shares]
        middles = [_middles(each / each.sum()) for each in masses]
        kept = np.array([mass @ middle**2 / mass.sum() for mass, middle in zip(masses, middles, strict=True)])
        means = np.array([middle @ each for middle, each in zip(middles, shares, strict=True)]).reshape(
            -1, len(model.weights)
        )
        present = np.array([each.sum(axis=0) for each in shares]).reshape(means.shape)
        both = (present * model.weights) @ present.T + 0.01
        correlations = ((means * model.weights) @ means.T / both / np.outer(kept + 1e-3, kept + 1e-3)).clip(-1, 1)
        np.fill_diagonal(correlations, 1)
        values, vectors = np.linalg.eigh(correlations)
        precision = (vectors / np.maximum(np.abs(values), _LEAST_RESIDUAL)) @ vectors.T
        ranges = np.array([layout.axes[column].has_ranges for column in columns], bool)
        trading = ranges & ((1 - 1 / np.diag(precision)) * (1 - kept) > tuning.LEAST_LOSS)
        return cls(columns, trading, middles, precision)

    def settle(
        self,
        cells: Sequence[NDArray[Any]],
        values: Sequence[NDArray[Any]],
        leans: Mapping[int, Floats],
        rng: np.random.Generator,
    ) -> None:
        """Gibbs' sampler, in which a column's step is a sorting of each of its bins. `leans` move rows up or down."""
        trading = self.trading | np.isin(self.columns, list(leans))
        if not trading.any():
            return
        bins = [np.minimum(cells[c], len(middles)) for c, middles in zip(self.columns, self.middles, strict=True)]
        scores = np.array([np.append(middles, 0).take(own) for own, middles in zip(bins, self.middles, strict=True)])
        for _ in range(tuning.SWEEPS if self.trading.any() else 1):
            for place, column in enumerate(self.columns):
                residual = 1 / self.precision[place, place]
                expected = scores[place] - residual * (self.precision[place] @ scores)
                present = bins[place] < len(self.middles[place])
                scores[place] = np.where(present, scores[place], expected)
                if trading[place] and (rows := np.flatnonzero(present)).size:
                    own, normal = bins[place][rows], np.sort(rng.standard_normal(len(rows)))
                    keys = _keys(own, normal, expected[rows], residual, rng) + (
                        leans[column][rows] if column in leans else 0
                    )
                    order = rows[np.argsort(own + np.arctan(keys / 4) / 4)]
                    values[column][order], scores[place, order] = np.sort(values[column][rows]), normal


def _middles(shares: Floats) -> Floats:
    law = NormalDist()
    heights = [law.pdf(law.inv_cdf(chance)) for chance in np.cumsum(shares)[:-1].clip(1e-12, 1 - 1e-12)]
    return np.asarray((-np.diff([0, *heights, 0]) / shares).clip(-4, 4))


def _keys(bins: NDArray[Any], normal: Floats, expected: Floats, residual: float, rng: np.random.Generator) -> Floats:
    """What the other columns expect of each row, standardised in its bin and blurred to the copula's correlation."""
    counts = np.bincount(bins)

    def moments(groups: NDArray[Any], scores: Floats) -> tuple[Floats, Floats]:
        mean, square = (np.bincount(groups, each) / np.maximum(counts, 1) for each in (scores, scores**2))
        return mean, np.sqrt(np.maximum(square - mean**2, 1e-12))

    mean, spread = moments(bins, expected)
    pull = moments(np.repeat(np.arange(len(counts)), counts), normal)[1] * spread / residual
    correlation = 2 * pull / (1 + np.sqrt(1 + 4 * pull**2))
    blur = np.sqrt(1 - correlation**2).take(bins) * rng.standard_normal(len(bins))
    return np.asarray((expected - mean.take(bins)) * (correlation / spread).take(bins) + blur)
