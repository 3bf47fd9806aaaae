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

Singles = NDArray[np.float32]

_LEAST_RESIDUAL = 0.005
_APART = 257  # the steps share one draw of normals, each from a start this much further on, so no row meets one twice
_KEY_BITS, _WIDEST_KEY = 20, 32  # a key is about standard normal, but for its lean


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
        scores = np.array(
            [np.append(each, 0).astype(np.float32).take(own) for own, each in zip(bins, self.middles, strict=True)]
        )
        steps = list(range(len(self.columns))) * (tuning.SWEEPS if self.trading.any() else 1)
        normals = rng.standard_normal(scores.shape[1] + _APART * len(steps), np.float32)
        absent = [np.flatnonzero(own == len(middles)) for own, middles in zip(bins, self.middles, strict=True)]
        binned = {
            place: _Binned(bins[place], len(self.middles[place]), normals)
            for place in np.flatnonzero(trading).tolist()
            if len(absent[place]) < scores.shape[1]
        }
        orders = {}
        for step, place in enumerate(steps):
            residual = 1 / float(self.precision[place, place])
            weights = (np.arange(len(scores)) == place) - residual * self.precision[place]
            expected = weights.astype(np.float32) @ scores
            scores[place, absent[place]] = expected.take(absent[place])
            if own := binned.get(place):
                keys = own.keys(expected, residual, normals[_APART * step :])
                if (lean := leans.get(self.columns[place])) is not None:
                    keys += lean.take(own.rows)
                orders[place] = own.ordered(keys)
                scores[place][orders[place]] = own.normal
        for place, order in orders.items():
            column = values[self.columns[place]]
            column[order] = np.sort(column.take(binned[place].rows))


class _Binned:
    """A column's rows that have a value, bin after bin, and the normal scores that they trade."""

    def __init__(self, bins: NDArray[Any], size: int, normals: Singles) -> None:
        rows = np.argsort(bins, kind="stable")
        edges = np.unique(np.searchsorted(bins.take(rows), np.arange(size + 1, dtype=np.min_scalar_type(size))))
        self.rows, self._starts, self._counts = rows[: edges[-1]], edges[:-1], np.diff(edges)
        self.normal = np.sort(normals[: len(self.rows)])
        self._deviations = self._centred(self.normal)[1]
        # A row's bin, its key and its number are packed in one integer, as sorting those is faster than `argsort`.
        self._shift = len(bins).bit_length()
        middles = (2 * np.arange(len(self._counts)) + 1) << (_KEY_BITS - 1 + self._shift)
        self._packed = np.repeat(middles, self._counts) + self.rows

    def keys(self, expected: Singles, residual: float, normals: Singles) -> Singles:
        """What other columns expect of each row, standardised in its bin and blurred to the copula's correlation."""
        keys, spread = self._centred(expected.take(self.rows))
        pull = self._deviations * spread / residual
        correlation = 2 * pull / (1 + np.sqrt(1 + 4 * pull**2))
        keys *= self._each_row(correlation / spread)
        keys += self._each_row(np.sqrt(1 - correlation**2)) * normals[: len(keys)]
        return keys

    def ordered(self, keys: Singles) -> NDArray[np.int64]:
        """The rows by bin, and within it by key."""
        most = 2 ** (_KEY_BITS - 1) - 1
        packed: NDArray[np.int64] = np.clip(keys * (most / _WIDEST_KEY), -most, most).astype(np.int64)
        packed <<= self._shift
        packed += self._packed
        packed.sort()
        packed &= 2**self._shift - 1
        return packed

    def _centred(self, scores: Singles) -> tuple[Singles, Floats]:
        """Less their bin's mean, with each bin's deviation."""
        centred = scores - self._each_row(np.add.reduceat(scores, self._starts) / self._counts)
        return centred, np.sqrt(np.maximum(np.add.reduceat(centred**2, self._starts) / self._counts, 1e-12))

    def _each_row(self, of_bins: Floats) -> Singles:
        return np.repeat(of_bins.astype(np.float32), self._counts)


def _middles(shares: Floats) -> Floats:
    law = NormalDist()
    heights = [law.pdf(law.inv_cdf(chance)) for chance in np.cumsum(shares)[:-1].clip(1e-12, 1 - 1e-12)]
    return np.asarray((-np.diff([0, *heights, 0]) / shares).clip(-4, 4))
