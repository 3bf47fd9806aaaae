"""From noisy tables to one fitted mixture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.fitting.anchors import anchors
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.objective import Penalty
from modips_engine.families.latent_class.model.layout import Layout, Views
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisyTable, pool, pooled_shares
from modips_engine.families.latent_class.model.zeros import Zeros
from modips_engine.families.row_count import set_size

_SKETCH_CLASSES, _CLASSES = 128, 800
_CLASSES_A_COLUMN, _MOST_CLASSES = 60, 2500
_SKETCH_STEPS, _STEPS, _RELAX_STEPS = 40, 150, 50
_SKETCH_RATE, _RATE, _RELAX_RATE = 0.2, 0.2, 0.05
_SKETCH_STRENGTH, _STRENGTH, _RELAX_STRENGTH = 0.7, 1.0, 2.0
_DEALT_STEPS, _DEALT_RATE = 40, 0.07  # to settle after the rules have cut the classes
_ROUGHNESS, _TIES = 0.15, 0.8


@dataclass(frozen=True)
class Evidence:
    """The noisy tables so far."""

    layout: Layout
    tables: tuple[NoisyTable, ...]
    public_rows: int | None
    deviation: float = 1.0  # of the noise on a picked table's count
    preserved: tuple[Views, ...] = ()

    def adding(self, *tables: NoisyTable) -> "Evidence":
        return replace(self, tables=self.tables + tables)

    @cached_property
    def rows(self) -> int:
        total = pool(self.tables, ())
        return self.public_rows or set_size(float(total.counts), total.deviation)

    @cached_property
    def shares(self) -> Floats:
        return pooled_shares(self.layout, self.tables, self.rows)

    def penalty(self, reference: Mixture, strength: float, roughness: float = 0.0, ties: float = 0.0) -> Penalty:
        return Penalty(reference, strength * self.rows / self.deviation, roughness, ties)

    @property
    def classes(self) -> int:
        """Too few classes tie unrelated columns together by chance, the more so the wider the table."""
        most = min(max(_CLASSES, _CLASSES_A_COLUMN * len(self.layout.axes)), _MOST_CLASSES)
        return min(most, 32 + sum(table.counts.size for table in self.tables if len(table.views) > 1))


def sketch(evidence: Evidence, earlier: Mixture | None, rng: np.random.Generator) -> Mixture:
    """A quick, small fit that goes on from the last: good enough to show which tables are still wrong."""
    start = earlier or Mixture.around(evidence.layout, evidence.shares, _SKETCH_CLASSES, rng)
    if all(len(table.views) == 1 for table in evidence.tables):
        return start
    penalty = evidence.penalty(_independent(evidence), _SKETCH_STRENGTH, _ROUGHNESS)
    return fit(start, evidence.tables, evidence.rows, penalty, steps=_SKETCH_STEPS, rate=_SKETCH_RATE)


def estimate(evidence: Evidence, zeros: Zeros, rng: np.random.Generator) -> Mixture:
    """The full fit: shrunk toward independence, then relaxed toward the tables with that first fit as its reference.

    The second pass gives strong dependence back what the first took from it, and leaves weak dependence shrunk.
    """
    tables, rows = evidence.tables, evidence.rows
    penalty = evidence.penalty(_independent(evidence), _STRENGTH, _ROUGHNESS, _TIES)
    model = Mixture.around(evidence.layout, evidence.shares, evidence.classes, rng)
    model = fit(model, tables, rows, penalty, steps=_STEPS, rate=_RATE)
    if zeros.boxes:
        model = fit(zeros.impose(model, rng), tables, rows, penalty, steps=_DEALT_STEPS, rate=_DEALT_RATE)
    tables = (*tables, *anchors(evidence.preserved, tables, model, rows))
    penalty = evidence.penalty(model, _RELAX_STRENGTH, ties=_TIES / _RELAX_STRENGTH)
    return fit(model, tables, rows, penalty, steps=_RELAX_STEPS, rate=_RELAX_RATE)


def _independent(evidence: Evidence) -> Mixture:
    return Mixture.of(evidence.layout, evidence.shares[:, None], np.ones(1))
