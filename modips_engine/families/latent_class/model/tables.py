"""Noisy count tables, and what they say together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Layout, View, Views
from modips_engine.families.simplex import project


@dataclass(frozen=True, eq=False)
class NoisyTable:
    views: Views
    counts: Floats
    deviation: Any  # of each cell: one number, or an array like the counts


@dataclass(frozen=True, eq=False)
class NoisySums:
    """The sum of a number, the last of the `views`, in each cell of the others."""

    views: Views
    values: Floats  # what a row adds, in each cell of the table of all the views
    sums: Floats
    deviation: float
    middles: Floats = field(default_factory=lambda: np.zeros(0))  # where a row adds (value - middle) / half: by group
    halves: Floats = field(default_factory=lambda: np.zeros(0))

    def of(self, table: NDArray[Any]) -> Floats:
        """The sums that a table of the views gives."""
        return np.asarray((table * self.values).sum(axis=-1))


def measure_table(layout: Layout, views: Views, custodian: Custodian, key: str, stage: str, share: Share) -> NoisyTable:
    outcome = custodian.measure(Counts([layout.axis(view) for view in views]), share, key, stage)
    return NoisyTable(views, outcome.estimate, outcome.deviation)


def count_deviation(custodian: Custodian, share: Share) -> float:
    """Of the noise on each cell of any table that is measured with this share."""
    return custodian.price(Counts([Axis("any", ("cell", "other"), nullable=False)]), share).deviation


def pool(tables: Sequence[NoisyTable], views: Views) -> NoisyTable:
    """A margin of every table that holds it, averaged by inverse variance. No views give the row count."""
    weighted, precision = np.zeros((2,))
    for table in tables:
        if all(view in table.views for view in views):
            kept = [table.views.index(view) for view in views]
            both = np.stack(np.broadcast_arrays(table.counts, table.deviation**2), axis=-1)
            both = np.moveaxis(both, kept, range(len(kept))).sum(axis=tuple(range(len(kept), len(table.views))))
            weighted, precision = weighted + both[..., 0] / both[..., 1], precision + 1 / both[..., 1]
    return NoisyTable(views, np.asarray(weighted / precision), precision**-0.5)


def pooled_shares(layout: Layout, tables: Sequence[NoisyTable], rows: int) -> Floats:
    """The stacked shares of each column's cells, all above zero."""
    margins = [pool(tables, (View(column),)) for column in range(len(layout.axes))]
    counts = [
        np.maximum(project(one.counts, rows), tuning.SHARE_FLOOR * one.deviation + 1e-7 * rows) for one in margins
    ]
    return np.concatenate([column / column.sum() for column in counts])
