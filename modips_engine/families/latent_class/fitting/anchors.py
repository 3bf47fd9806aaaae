"""Holding the preserved tables to their measurements.

Shrinkage lowers the error of most tables, but its bias would break the intervals that `preserve` promises. So each
preserved table, and each of its columns, is fitted once more at a weight that outdoes the penalty. Cells within the
noise of zero keep their shrunk value: only their positive noise could be fitted, at the expense of the large cells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.layout import Views
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable, pool


def anchors(preserved: Sequence[Views], tables: Sequence[NoisyTable], model: Mixture, rows: int) -> list[NoisyTable]:
    return [
        NoisyTable(pooled.views, fitted + trust * (pooled.counts - fitted), pooled.deviation / tuning.ANCHOR_WEIGHT)
        for pooled, fitted, trust in _pooled(preserved, tables, model, rows)
    ]


def anchor_shifts(
    preserved: Sequence[Views], shifts: Sequence[NoisyTable], model: Mixture, rows: int
) -> list[NoisyTable]:
    """How the anchors move when the tables move by `shifts`. Pooling the shifts alike gives the right covariance."""
    return [
        NoisyTable(pooled.views, trust * pooled.counts, pooled.deviation / tuning.ANCHOR_WEIGHT)
        for pooled, _, trust in _pooled(preserved, shifts, model, rows)
    ]


def held(sums: NoisySums) -> NoisySums:
    """Sums by group are those of a preserved table, so they weigh as its anchor does."""
    return replace(sums, deviation=sums.deviation / tuning.ANCHOR_WEIGHT) if len(sums.views) > 1 else sums


def _pooled(
    preserved: Sequence[Views], tables: Sequence[NoisyTable], model: Mixture, rows: int
) -> Iterator[tuple[NoisyTable, Floats, Floats]]:
    for views in dict.fromkeys([*preserved, *((view,) for table in preserved for view in table)]):
        pooled, fitted = pool(tables, views), rows * model.table(views)
        yield pooled, fitted, fitted**2 / (fitted**2 + (tuning.ANCHOR_SMALL * pooled.deviation) ** 2)
