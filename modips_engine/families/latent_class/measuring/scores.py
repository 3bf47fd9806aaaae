"""The scores by which tables are picked. They are exact functions of the rows: only the accountant may see them.

A table's score is the L1 gap between its real counts and the model's, less the error that measuring it would leave:
Σ min(a part of σ, model count), so that cells which the model holds empty cost nothing. The model comes from
sanitized results and is rounded to fixed point first. A row that enters or leaves changes one real count by one, so
each score moves by at most `STEPS`, exactly: all sums are of integers far below 2⁵³.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import table_size
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.model.layout import Layout, View, Views
from modips_engine.families.latent_class.model.mixture import Mixture, products

STEPS = 16  # fixed point: parts of one count
_NOISE_LEFT = 0.45
# Within these, counting all three-way tables at once takes fewer passes than counting those that the picks ask for.
_MOST_COLUMNS_KEPT, _MOST_CELLS_KEPT = 40, 12_000_000


class PairCounts:
    """All real two-way tables as one matrix, counted when first needed and kept for later rounds."""

    def __init__(self, data: Confidential, layout: Layout) -> None:
        self._data, self._layout = data, layout

    @cached_property
    def upper_triangle(self) -> Floats:
        axes, spans = self._layout.axes, self._layout.spans
        if len(axes) <= _MOST_COLUMNS_KEPT:
            small = [table for way in (1, 2, 3) for table in combinations(axes, way)]
            if sum(map(table_size, small)) <= _MOST_CELLS_KEPT:
                self._data.keep(small)
        counts = np.zeros((spans[-1].stop, spans[-1].stop))
        for column, span in enumerate(spans[:-1]):
            counts[span, span.stop :] = self._data.counts_beside([axes[column]], axes[column + 1 :])
        return counts


class Scores:
    """One round's scores, for tables formed from `views`, which are in the order of their columns."""

    def __init__(
        self, data: Confidential, pairs: PairCounts, model: Mixture, views: Sequence[View], rows: int, deviation: float
    ) -> None:
        self._data, self._pairs, self._model = data, pairs, model
        self._rows, self._deviation = rows, deviation
        self._columns = np.array([view.column for view in views])
        self._merging = model.layout.merging(views).astype(np.float64)
        self._factors = self._merging.astype(np.float32) @ model.shares
        self._starts = np.cumsum([0, *map(model.layout.size, views[:-1])])

    @cached_property
    def of_pairs(self) -> NDArray[np.int64]:
        """A matrix over the views, valid where the first one's column comes before the second's."""
        real = self._merging @ self._pairs.upper_triangle @ self._merging.T
        gains = self._gains(real, (self._factors * self._model.weights) @ self._factors.T)
        return np.add.reduceat(np.add.reduceat(gains, self._starts, axis=0), self._starts, axis=1)

    def of_extensions(self, table: Views, further: Sequence[int]) -> NDArray[np.int64]:
        """The score of the table as it is, then with each of the `further` views as one more dimension."""
        layout = self._model.layout
        columns = np.unique(self._columns[list(further)])
        real = self._data.counts_beside([layout.axis(view) for view in table], [layout.axes[c] for c in columns])
        merging = self._merging[:, np.isin(layout.column_of, columns)]
        joint = products([self._model.weights[None], *map(self._model.factor, table)])[-1]
        as_is = self._gains(real[:, : layout.axes[columns[0]].size].sum(axis=1), joint.sum(axis=1)).sum()
        extended = self._gains(real @ merging.T, joint @ self._factors.T).sum(axis=0)
        return np.append(as_is, np.add.reduceat(extended, self._starts)[list(further)])

    def _gains(self, real: NDArray[np.generic], model_shares: NDArray[np.float32]) -> NDArray[np.int64]:
        model = np.rint(model_shares.astype(np.float64) * (self._rows * STEPS)).astype(np.int64)
        left = np.minimum(model, round(_NOISE_LEFT * self._deviation * STEPS))
        return np.asarray(np.abs(real.astype(np.int64) * STEPS - model) - left)
