"""Noisy count tables, and what they say together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class.model.layout import Layout, View, Views
from modips_engine.families.simplex import project

_FLOOR = 0.2  # no cell's share is taken for less than this many deviations of its noise


@dataclass(frozen=True, eq=False)
class NoisyTable:
    views: Views
    counts: Floats
    deviation: float  # of each cell


def measure_table(layout: Layout, views: Views, custodian: Custodian, key: str, stage: str, share: Share) -> NoisyTable:
    outcome = custodian.measure(Counts([layout.axis(view) for view in views]), share, key, stage)
    return NoisyTable(views, outcome.estimate, outcome.deviation)


def count_deviation(custodian: Custodian, share: Share) -> float:
    """Of the noise on each cell of any table that is measured with this share."""
    return custodian.price(Counts([Axis("any", ("cell", "other"), nullable=False)]), share).deviation


def pool(tables: Sequence[NoisyTable], views: Views) -> NoisyTable:
    """A margin of every table that holds it, averaged by inverse variance. No views give the row count."""
    weighted, precision = np.zeros(()), 0.0
    for table in tables:
        if all(view in table.views for view in views):
            kept = [table.views.index(view) for view in views]
            margin = np.moveaxis(table.counts, kept, range(len(kept))).sum(
                axis=tuple(range(len(kept), len(table.views)))
            )
            weight = margin.size / (table.counts.size * table.deviation**2)
            weighted, precision = weighted + weight * margin, precision + weight
    return NoisyTable(views, weighted / precision, precision**-0.5)


def pooled_shares(layout: Layout, tables: Sequence[NoisyTable], rows: int) -> Floats:
    """The stacked shares of each column's cells, all above zero."""
    margins = [pool(tables, (View(column),)) for column in range(len(layout.axes))]
    counts = [np.maximum(project(one.counts, rows), max(_FLOOR * one.deviation, 1e-7 * rows)) for one in margins]
    return np.concatenate([column / column.sum() for column in counts])
