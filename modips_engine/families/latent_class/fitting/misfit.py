"""How far a mixture is from the noisy statistics, Σ (model - noisy)² / 2σ², and the gradient of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.families.latent_class.fitting.terms import Term, Workspace, cheapest_split
from modips_engine.families.latent_class.model.layout import Layout, Singles, View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.moments import Moments, Scoring
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable


@dataclass(frozen=True)
class Goal:
    """What one fit aims at."""

    rows: int
    tables: Sequence[NoisyTable]
    sums: Sequence[NoisySums] = ()
    scoring: Scoring | None = None
    moments: Sequence[Moments] = ()

    def excess(self, model: Mixture) -> float:
        """The tables' mean squared residual, in variances of their noise. The true model leaves about 1."""
        gaps = [((self.rows * model.table(t.views) - t.counts) / t.deviation).ravel() for t in self.tables]
        return float(np.mean(np.concatenate(gaps) ** 2))

    def moments_excess(self, model: Mixture) -> float:
        """The same for the moments off the diagonal."""
        if self.scoring is None:
            return 0.0
        sums = self.rows * self.scoring.expected(model)
        gaps = [
            (m.mixing @ sums @ m.mixing.T - m.sums)[np.triu_indices(len(m.sums), 1)] / m.deviation for m in self.moments
        ]
        return float(np.mean(np.concatenate(gaps) ** 2))


class _MomentTerms:
    def __init__(self, goal: Goal, scoring: Scoring, unit: float) -> None:
        self._values = scoring.values.astype(np.float32)
        self._own = scoring.columns[:, None] == scoring.columns
        self._terms = []
        for each in goal.moments:
            precision = (1 - np.eye(len(each.sums)) / 2) * (goal.rows / each.deviation) ** 2 / unit
            self._terms.append([part.astype(np.float32) for part in (each.mixing, each.sums / goal.rows, precision)])

    def add_slopes(self, shares: Singles, weights: Singles, slope: Singles, weight_slope: Singles) -> None:
        values = self._values
        means = values @ shares
        found = np.where(self._own, (values * (shares @ weights)) @ values.T, (means * weights) @ means.T)
        pull = np.zeros_like(found)
        for mixing, target, precision in self._terms:
            pull += mixing.T @ (precision * (mixing @ found @ mixing.T - target)) @ mixing
        across = np.where(self._own, 0, pull) @ means
        within = np.einsum("dc,dc->c", np.where(self._own, pull, 0) @ values, values) / 2
        slope += values.T @ across
        slope += within[:, None]
        weight_slope += np.einsum("dk,dk->k", across, means) / 2 + within @ shares


class Misfit:
    """In multiples of `unit`. Holds its own work space, so one thread uses it at a time."""

    def __init__(self, layout: Layout, goal: Goal, unit: float, classes: int) -> None:
        all_views = [*(table.views for table in goal.tables), *(sums.views for sums in goal.sums)]
        merged = list(dict.fromkeys(view for views in all_views for view in views if view.groups))
        self._cells = height = len(layout.column_of)
        self._spans = {View(column): span for column, span in enumerate(layout.spans)}
        self._mergings = []  # for each column that has coarse views: their cells, its own, and the matrix between
        for column in sorted({view.column for view in merged}):
            own, span, top = [view for view in merged if view.column == column], layout.spans[column], height
            for view in own:
                self._spans[view] = slice(height, height := height + layout.size(view))
            self._mergings.append((slice(top, height), span, layout.merging(own)[:, span].copy()))

        # What concerns one column alone needs no product: it is one quadratic form in the cells' shares.
        self._precision, self._pull = np.zeros((height, height), np.float32), np.zeros(height, np.float32)
        self._terms: list[Term] = []
        for table in goal.tables:
            self._add_table(table, goal.rows, unit)
        for sums in goal.sums:
            self._add_sums(sums, goal.rows, unit)
        self._moments = _MomentTerms(goal, goal.scoring, unit) if goal.scoring else None
        self._space = Workspace(height, classes)
        self._operations = [operation for term in self._terms for operation in self._space.operations(term)]

    def _add_table(self, table: NoisyTable, rows: int, unit: float) -> None:
        spans = [self._spans[view] for view in table.views]
        target, precision = np.broadcast_arrays(table.counts / rows, (rows / table.deviation) ** 2 / unit)
        if len(spans) == 1:
            self._precision[spans[0], spans[0]] += np.diag(precision)
            self._pull[spans[0]] += precision * target
            return
        left, right = cheapest_split(target.shape)
        height = math.prod(target.shape[i] for i in left)
        matrices = (each.transpose(left + right).reshape(height, -1) for each in (target, precision))
        singles = [matrix.astype(np.float32, order="C") for matrix in matrices]
        self._terms.append(Term([spans[i] for i in left], [spans[i] for i in right], *singles))

    def _add_sums(self, sums: NoisySums, rows: int, unit: float) -> None:
        *groups, number = (self._spans[view] for view in sums.views)
        values = sums.values.reshape(-1, sums.values.shape[-1]).astype(np.float32)
        target = (sums.sums.reshape(-1, 1) / rows).astype(np.float32)
        precision = np.array((rows / sums.deviation) ** 2 / unit, np.float32)
        if groups:
            self._terms.append(Term(groups, [number], target, precision, values))
        else:
            self._precision[number, number] += precision * values.T @ values
            self._pull[number] += precision * (target @ values)[0]

    def gradient(self, shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        """With respect to the shares (each class's divided by its weight) and to the weights."""
        space = self._space
        factors, slope, weighted_slope = space.factors, space.slope, space.weighted_slope
        factors[: self._cells] = shares
        for coarse, span, merging in self._mergings:
            np.dot(merging, factors[span], factors[coarse])
        np.multiply(factors, weights, out=space.weighted)
        slope.fill(0)
        weighted_slope[:] = (self._precision @ (factors @ weights) - self._pull)[:, None]
        for operation in self._operations:
            operation()
        weight_slope = np.einsum("ck,ck->k", weighted_slope, factors)
        slope *= 1 / weights
        slope += weighted_slope
        for coarse, span, merging in self._mergings:
            slope[span] += np.dot(merging.T, slope[coarse])
        if self._moments:
            self._moments.add_slopes(shares, weights, slope[: self._cells], weight_slope)
        return slope[: self._cells], weight_slope
