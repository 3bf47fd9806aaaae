"""The scores by which tables are picked.

A table's score is the L1 gap between its real counts and the model's, less the error that measuring it would leave:
Σ min(a part of σ, model count), so that cells which the model holds empty cost nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement

import numpy as np

from modips_engine.boundary.counting import Integers, Tables, table_size
from modips_engine.boundary.queries import Gaps
from modips_engine.boundary.queries.tables import sum_blocks
from modips_engine.domain.axis import Axis
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Layout, Singles, View, Views
from modips_engine.families.latent_class.model.mixture import Mixture, products

# Within these, counting all three-way tables at once takes fewer passes than counting those that the picks ask for.
_MOST_COLUMNS_KEPT, _MOST_CELLS_KEPT = 40, 12_000_000

Scored = tuple[Gaps, Integers]  # the gaps, and what is added to each


def tables_to_expect(layout: Layout) -> Tables:
    pairs: Tables = list(combinations_with_replacement(layout.axes, 2))
    triples = list(combinations(layout.axes, 3)) if len(layout.axes) <= _MOST_COLUMNS_KEPT else []
    return [*pairs, *triples] if sum(map(table_size, triples)) <= _MOST_CELLS_KEPT else pairs


@dataclass(frozen=True)
class Scores:
    """One round's scores, for tables formed from `views`."""

    model: Mixture
    views: Sequence[View]
    rows: int
    deviation: float

    @cached_property
    def of_pairs(self) -> Scored:
        """Of each view by each view."""
        factors = np.vstack(self._factors)
        return self.scored([(axis,) for axis in self._axes], self._axes, (factors * self.model.weights) @ factors.T)

    def of_extensions(self, table: Views, further: Sequence[int]) -> Scored:
        """Of the table as it is, then with each of the `further` views as one more dimension."""
        joint = products([self.model.weights[None], *map(self.model.factor, table)])[-1]
        factors = np.vstack([np.ones_like(self.model.weights), *(self._factors[view] for view in further)])
        first = self._axes[further[0]]
        beside = [first.merged([0] * first.size), *(self._axes[view] for view in further)]
        return self.scored([[self.model.layout.axis(view) for view in table]], beside, joint @ factors.T)

    @cached_property
    def _axes(self) -> list[Axis]:
        return [self.model.layout.axis(view) for view in self.views]

    @cached_property
    def _factors(self) -> list[Singles]:
        return [self.model.factor(view) for view in self.views]

    def scored(self, tables: Tables, beside: Sequence[Axis], shares: Singles) -> Scored:
        query = Gaps(tables, shares.astype(np.float64) * self.rows, beside)
        left = np.rint(np.minimum(query.given, tuning.NOISE_LEFT * self.deviation) / query.form.step).astype(np.int64)
        return query, -sum_blocks(left, tables, beside).ravel()
