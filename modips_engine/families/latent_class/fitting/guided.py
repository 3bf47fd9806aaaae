"""Fitting with a reference: one fit starts from it, one ignores it, and the model is a blend of the two.

Both predict each table before it is measured, and their record sets the blend. So a reference that predicts badly
drops out, and leaves the model that there would have been without it.
"""

from dataclasses import replace

import numpy as np

from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.estimation import Evidence, estimate, relaxed, sketch
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.fitting.objective import Penalty
from modips_engine.families.latent_class.fitting.pull import guided_part, reference_margins, relations_drift, trial
from modips_engine.families.latent_class.model.guide import Guide
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.zeros import Zeros


def sketched(evidence: Evidence, rng: np.random.Generator) -> tuple[Evidence, Mixture]:
    """The evidence with its sketches brought up to date, and the model that they make."""
    if evidence.guide is None:
        return replace(evidence, sketch=(plain := sketch(evidence, rng))), plain
    guide, known = _tried(evidence, evidence.guide), informed(evidence)
    plain = sketch(known, rng)
    start, goal, penalty = _setting(known, guide, rng)
    guided = fit(start, goal, penalty, tuning.GUIDED_SKETCH)
    model = guided.blended(plain, guided_part(guide.trials))
    return replace(evidence, sketch=plain, guide=replace(guide, sketch=guided)), model


def informed(evidence: Evidence) -> Evidence:
    """With the reference's margins. They are a bias, so the columns of a preserved table go without."""
    if (guide := evidence.guide) is None:
        return evidence
    preserved = {view.column for views in evidence.preserved for view in views}
    columns = [column for column in np.flatnonzero(guide.known).tolist() if column not in preserved]
    return evidence.adding(*reference_margins(guide, evidence.tables, evidence.rows, columns))


def pooled_fit(evidence: Evidence, zeros: Zeros, rng: np.random.Generator) -> Mixture:
    """From `informed` evidence. Each fit keeps the rules and the preserved tables, and so their blend does."""
    if evidence.guide is None or not (part := guided_part((guide := _tried(evidence, evidence.guide)).trials)):
        return estimate(evidence, zeros, rng)
    start, goal, penalty = _setting(evidence, guide, rng)
    part = min(part, float(np.median(np.asarray(penalty.firmness)[guide.known])) / tuning.FULL_FIRMNESS)
    guided = fit(start, goal, penalty, tuning.GUIDED)
    if zeros.boxes:
        guided = zeros.impose(guided, rng)
    guided = relaxed(guided, evidence, rng, penalty.firmness)
    return guided.blended(estimate(evidence, zeros, rng), part) if part < 1 else guided


def _tried(evidence: Evidence, guide: Guide) -> Guide:
    """With a trial for each table that was measured since the last sketches."""
    apart = Mixture.of(evidence.layout, evidence.shares[:, None], np.ones(1))
    fits = guide.sketch or guide.raked(evidence.shares), evidence.sketch or apart
    unseen = [table for table in evidence.tables if len(table.views) > 1][len(guide.trials) :]
    return replace(guide, trials=(*guide.trials, *(trial(table, *fits, evidence.rows) for table in unseen)))


def _setting(evidence: Evidence, guide: Guide, rng: np.random.Generator) -> tuple[Mixture, Goal, Penalty]:
    """Where the guided fit starts, what it fits, and its penalty: each class is held to the reference's."""
    layout, centre = evidence.layout, guide.raked(evidence.shares)
    scatter = rng.lognormal(0, tuning.JITTER, centre.shares.shape) ** ~guide.known[layout.column_of, None]
    start = guide.sketch or Mixture.of(layout, centre.shares * scatter, centre.weights)
    goal = evidence.goal(start, rng)
    penalty = evidence.penalty(centre, tuning.ROUGHNESS, tuning.TIES)
    firmness = np.maximum(tuning.PULL / relations_drift(guide, centre, goal) / penalty.strength, 1)
    return start, goal, replace(penalty, firmness=np.where(guide.known, firmness, 0))
