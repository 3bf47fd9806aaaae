"""Noisy mean products of the rows' scores, which hold the mild relations of all columns at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.queries import Products
from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.model.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Scoring:
    """Scores, each of which is a function of one column's cell."""

    layout: Layout
    values: Floats  # scores × stacked cells
    columns: NDArray[np.intp]  # of each score

    def of(self, cells: Sequence[NDArray[Any]]) -> Floats:
        """Rows × scores, from each column's cells."""
        spans = self.layout.spans
        return np.array([row[spans[c]].take(cells[c]) for row, c in zip(self.values, self.columns, strict=True)]).T

    def within_columns(self, shares: NDArray[Any]) -> Floats:
        """The mean product of each two scores of one column, which its shares alone give; 0 for those of two."""
        return np.asarray((self.values * shares) @ self.values.T)

    def expected(self, model: Mixture) -> Floats:
        """The mean product of each two scores."""
        means, own = self.values @ model.shares, self.within_columns(model.shares @ model.weights)
        return np.where(self.columns[:, None] == self.columns, own, (means * model.weights) @ means.T)


@dataclass(frozen=True, eq=False)
class Moments:
    """The sums of products of `mixing` × scores. One on the diagonal has twice the noise of the others."""

    mixing: Floats
    sums: Floats
    deviation: float


@dataclass(frozen=True, eq=False)
class ClippedMoments:
    query: Products
    measured: Moments

    def unclipped(self, scores: Floats, rows: int) -> Moments:
        """What the sums would be without clipping, if it acts on the real rows as on these `scores` of made-up ones."""
        whole, short = scores @ self.measured.mixing.T, self.query.shortened(scores)
        whole, short = whole.T @ whole, short.T @ short
        kept = max(np.trace(short) / max(np.trace(whole), 1e-300), 0.05)
        sums = self.measured.sums / kept + (whole - short / kept) * rows / len(scores)
        return replace(self.measured, sums=sums, deviation=self.measured.deviation / kept)
