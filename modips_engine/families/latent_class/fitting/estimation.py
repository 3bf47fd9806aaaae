"""From noisy statistics to one fitted mixture."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.anchors import anchors, held
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.fitting.objective import Penalty
from modips_engine.families.latent_class.model.guide import Guide
from modips_engine.families.latent_class.model.layout import Layout, Views
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.moments import ClippedMoments, Scoring
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable, pool, pooled_shares
from modips_engine.families.latent_class.model.zeros import Zeros
from modips_engine.families.row_count import set_size


@dataclass(frozen=True)
class Evidence:
    """The noisy statistics so far."""

    layout: Layout
    tables: tuple[NoisyTable, ...]
    sums: tuple[NoisySums, ...]
    public_rows: int | None
    scoring: Scoring | None = None
    moments: tuple[ClippedMoments, ...] = ()
    deviation: float = 1.0  # of the noise on a picked table's count
    preserved: tuple[Views, ...] = ()
    sketch: Mixture | None = None  # the last quick fit, which need not have seen the last tables
    guide: Guide | None = None

    def adding(self, *tables: NoisyTable) -> "Evidence":
        return replace(self, tables=self.tables + tables)

    @cached_property
    def rows(self) -> int:
        total = pool(self.tables, ())
        return self.public_rows or set_size(float(total.counts), float(total.deviation))

    @cached_property
    def shares(self) -> Floats:
        return pooled_shares(self.layout, self.tables, self.rows)

    @cached_property
    def cells(self) -> int:
        """How many numbers were measured of the relations between columns."""
        tables = sum(table.counts.size for table in self.tables if len(table.views) > 1)
        sums = sum(each.sums.size for each in self.sums if len(each.views) > 1)
        return tables + sums + sum(each.measured.sums.size // 2 for each in self.moments)

    @property
    def classes(self) -> int:
        most = min(max(tuning.CLASSES, tuning.CLASSES_A_COLUMN * len(self.layout.axes)), tuning.MOST_CLASSES)
        return min(most, 32 + 2 * self.cells)

    def goal(self, model: Mixture, rng: np.random.Generator, simulated: int = tuning.SIMULATED_ROWS) -> Goal:
        """What to fit, with the moments freed of their clipping as far as the model so far shows it."""
        if self.scoring is None:
            return Goal(self.rows, self.tables, self.sums)
        scores = self.scoring.of(model.sample(simulated, rng))
        moments = [each.unclipped(scores, self.rows) for each in self.moments]
        return Goal(self.rows, self.tables, self.sums, self.scoring, moments)

    def penalty(self, reference: Mixture | None, roughness: float = 0.0, ties: float = 0.0) -> Penalty:
        """With no reference, toward independence."""
        reference = reference or Mixture.of(self.layout, self.shares[:, None], np.ones(1))
        chance = min(max(self.cells / tuning.USUAL_CELLS, 0.1), 4) ** tuning.CELLS_EXPONENT
        return Penalty(reference, chance * self.rows / self.deviation, roughness, ties)


def sketch(evidence: Evidence, rng: np.random.Generator) -> Mixture:
    """A quick, small fit that goes on from the last: good enough to show which tables are still wrong."""
    model = evidence.sketch or Mixture.around(evidence.layout, evidence.shares, tuning.SKETCH_CLASSES, rng)
    for _ in range(bool(evidence.cells) * (1 if evidence.sketch else tuning.FIRST_SKETCHES)):
        goal = evidence.goal(model, rng, tuning.SIMULATED_ROWS // 4)
        model = fit(model, goal, evidence.penalty(None, tuning.ROUGHNESS), tuning.SKETCH)
    return model


def estimate(evidence: Evidence, zeros: Zeros, rng: np.random.Generator) -> Mixture:
    """The full fit: shrunk toward independence, then relaxed toward the data with that first fit as its reference.

    The second pass gives strong dependence back what the first took from it, and leaves weak dependence shrunk.
    """
    penalty = evidence.penalty(None, tuning.ROUGHNESS, tuning.TIES)
    goal = evidence.goal(evidence.sketch or sketch(evidence, rng), rng)
    model = fit(Mixture.around(evidence.layout, evidence.shares, evidence.classes, rng), goal, penalty, tuning.SHRINK)
    for _ in range(tuning.MOST_FURTHER):  # sharp relations and little noise take longer to fit
        if goal.excess(model) < tuning.FITTED:
            break
        model = fit(model, goal := evidence.goal(model, rng), penalty, tuning.SHRINK)
    if zeros.boxes:
        model = fit(zeros.impose(model, rng), goal, penalty, tuning.DEALT)
    return relaxed(model, evidence, rng)


def relaxed(model: Mixture, evidence: Evidence, rng: np.random.Generator, firmness: Floats | None = None) -> Mixture:
    """The second pass, which also holds the preserved tables to their measurements."""
    tables = (*evidence.tables, *anchors(evidence.preserved, evidence.tables, model, evidence.rows))
    goal = replace(evidence.goal(model, rng), tables=tables, sums=list(map(held, evidence.sums)))
    for _ in range(1 + tuning.MOST_FURTHER):  # with much noise the first pass takes more from tight relations
        penalty = evidence.penalty(model, ties=tuning.TIES / tuning.RELAX.strength)
        model = fit(model, goal, replace(penalty, firmness=firmness), tuning.RELAX)
        if goal.moments_excess(model) < tuning.MOMENTS_FITTED:
            break
    return model
