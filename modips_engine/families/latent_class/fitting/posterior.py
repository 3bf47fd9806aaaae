"""The approximate posterior: one pooled fit, and for each set a refit to perturbed statistics."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Target
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.guided import informed, pooled_fit
from modips_engine.families.latent_class.fitting.perturbing import Perturbing, recentred
from modips_engine.families.latent_class.fitting.spread import Spread
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.zeros import Zeros
from modips_engine.families.latent_class.sampling.filling import Filler, Filling
from modips_engine.families.latent_class.sampling.leaning import Lean, fit_leans, offsets
from modips_engine.families.latent_class.sampling.ordering import keep_order
from modips_engine.families.latent_class.sampling.ties import Ties


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """The products are too small to share between cores: a second thread only spins. Whole fits run side by side."""
    return _blas().limit(limits=1, user_api="blas")


@dataclass(frozen=True)
class NoisyStatistics:
    """All that the family has learned of the rows."""

    target: Target
    evidence: Evidence
    fillers: Sequence[Filler]

    def sanitize(self, custodian: object) -> Self:
        """Nothing is left: each statistic was measured when it was chosen, since the next choice depended on it."""
        return self

    @property
    def rows(self) -> int:
        return self.evidence.rows

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {axis.name: axis for axis in self.evidence.layout.axes}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        names = list(self.axes)
        measured = [*(table.views for table in self.evidence.tables), *(sums.views for sums in self.evidence.sums)]
        whole = {tuple(sorted(v.column for v in views if not v.groups)) for views in measured}
        widest = [columns for columns in sorted(whole) if not any(set(columns) < set(other) for other in whole)]
        return [tuple(names[column] for column in columns) for columns in widest]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        spread, evidence = Spread(self.target.sets, self.target.nested, rng), informed(self.evidence)
        with one_blas_thread():
            pooled = pooled_fit(evidence, Zeros.of(self.target, evidence.layout), rng)
            progress(0.5)
            models = _refits(evidence, pooled, spread, progress) if spread.draws > 1 else [pooled]
        fillings = [
            filler.draw(self.rows * np.array([model.table((View(column),)) for model in models]), spread)
            for column, filler in enumerate(self.fillers)
        ]
        ties, draws = Ties.of(pooled), list(zip(models, zip(*fillings, strict=True), strict=True))
        leaning = [sums for sums in self.evidence.sums if self.evidence.layout.axis(sums.views[-1]).has_ranges]
        noises = [spread.noise(sums.deviation, sums.sums.shape) for sums in leaning]

        def parameters(draw: int, model: Mixture, own: Sequence[Filling]) -> ParameterSet:
            moved = [replace(sums, sums=sums.sums + noise[draw]) for sums, noise in zip(leaning, noises, strict=True)]
            return ParameterSet(self.target, model, own, ties, fit_leans(moved, model, own, ties, self.rows, rng))

        return [parameters(draw, *parts) for draw, parts in enumerate(draws)]


def _refits(evidence: Evidence, pooled: Mixture, spread: Spread, progress: Progress) -> list[Mixture]:
    """Each class is held to itself in the pooled fit: holding it to independence again would shrink twice."""
    refit = partial(fit, pooled, penalty=evidence.penalty(pooled), run=tuning.REFIT)
    models = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        for model in threads.map(refit, Perturbing(evidence, pooled, spread).goals()):
            models.append(model)
            progress(0.5 + 0.5 * len(models) / spread.draws)
    return recentred(models, pooled)


@dataclass(frozen=True)
class ParameterSet:
    target: Target
    mixture: Mixture
    fillings: Sequence[Filling]
    ties: Ties
    leans: Sequence[Lean]

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        axes = self.mixture.layout.axes
        dealt = self.mixture.deal(rows, rng)
        cells = dict(zip(self.target.columns, dealt, strict=True))
        fillings = dict(zip(self.target.columns, self.fillings, strict=True))
        values = {name: filling.values(cells[name], rng) for name, filling in fillings.items()}
        self.ties.settle(dealt, list(values.values()), offsets(self.leans, dealt), rng)
        keep_order(self.target, {axis.name: axis for axis in axes}, fillings, cells, values, rng)
        return Table(values)
