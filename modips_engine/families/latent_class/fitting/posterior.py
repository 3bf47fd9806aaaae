"""The approximate posterior: one pooled fit, and for each set a refit to perturbed tables."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Target
from modips_engine.families.latent_class.fitting.anchors import anchor_shifts
from modips_engine.families.latent_class.fitting.estimation import Evidence, estimate
from modips_engine.families.latent_class.fitting.fit import fit
from modips_engine.families.latent_class.fitting.spread import Spread, centred, perturbed
from modips_engine.families.latent_class.model.layout import View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisyTable
from modips_engine.families.latent_class.model.zeros import Zeros
from modips_engine.families.latent_class.sampling.filling import Filler, Filling
from modips_engine.families.latent_class.sampling.ordering import keep_order

_REFIT_STEPS, _REFIT_RATE, _REFIT_STRENGTH = 50, 0.05, 0.5
_SAMPLED_ROWS = 20_000  # the sampling deviation of more rows is that of these, rescaled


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

    @property
    def rows(self) -> int:
        return self.evidence.rows

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {axis.name: axis for axis in self.evidence.layout.axes}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        names = list(self.axes)
        whole = {tuple(sorted(v.column for v in table.views if not v.groups)) for table in self.evidence.tables}
        widest = [columns for columns in sorted(whole) if not any(set(columns) < set(other) for other in whole)]
        return [tuple(names[column] for column in columns) for columns in widest]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        spread = Spread(self.target.sets, self.target.nested, rng)
        with one_blas_thread():
            pooled = estimate(self.evidence, Zeros.of(self.target, self.evidence.layout), rng)
            progress(0.5)
            models = self._refits(pooled, spread, progress) if spread.draws > 1 else [pooled]
        fillings = [
            filler.draw(self.rows * np.array([model.table((View(column),)) for model in models]), spread)
            for column, filler in enumerate(self.fillers)
        ]
        return [ParameterSet(self.target, *parts) for parts in zip(models, zip(*fillings, strict=True), strict=True)]

    def _refits(self, pooled: Mixture, spread: Spread, progress: Progress) -> list[Mixture]:
        """Each class is held to itself in the pooled fit: holding it to independence again would shrink twice."""
        evidence = self.evidence
        penalty = evidence.penalty(pooled, _REFIT_STRENGTH)

        def refit(tables: Sequence[NoisyTable]) -> Mixture:
            return fit(pooled, tables, evidence.rows, penalty, steps=_REFIT_STEPS, rate=_REFIT_RATE)

        models = []
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
            for model in threads.map(refit, _perturbed_tables(evidence, pooled, spread)):
                models.append(model)
                progress(0.5 + 0.5 * len(models) / spread.draws)
        return models


def _perturbed_tables(evidence: Evidence, pooled: Mixture, spread: Spread) -> list[tuple[NoisyTable, ...]]:
    """For each draw, the fitted tables moved by its own noise and by the sampling deviation of a table of this size."""
    rows, sampled = evidence.rows, min(evidence.rows, _SAMPLED_ROWS)
    samples = [pooled.sample(sampled, spread.rng) for _ in range(spread.draws)]

    def shifts(table: NoisyTable) -> list[NoisyTable]:
        counts = np.array([evidence.layout.count(cells, table.views) for cells in samples], float)
        moves = centred(counts) * (rows / sampled) ** 0.5 + spread.noise(table.deviation, table.counts.shape)
        return [replace(table, counts=move) for move in moves]

    def moved(same: Sequence[NoisyTable]) -> list[NoisyTable]:
        targets = perturbed(rows * pooled.table(same[0].views), np.array([table.counts for table in same]))
        return [replace(same[0], counts=target) for target in targets]

    by_draw = zip(*map(shifts, evidence.tables), strict=True)
    anchored = [(*own, *anchor_shifts(evidence.preserved, own, pooled, rows)) for own in by_draw]
    return list(zip(*map(moved, zip(*anchored, strict=True)), strict=True))


@dataclass(frozen=True)
class ParameterSet:
    target: Target
    mixture: Mixture
    fillings: Sequence[Filling]

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        axes = self.mixture.layout.axes
        cells = dict(zip(self.target.columns, self.mixture.sample(rows, rng), strict=True))
        fillings = dict(zip(self.target.columns, self.fillings, strict=True))
        values = {name: filling.values(cells[name], rng) for name, filling in fillings.items()}
        keep_order(self.target, {axis.name: axis for axis in axes}, fillings, cells, values, rng)
        return Table(values)
