"""How far a mixture is from the noisy statistics, Σ (model - noisy)² / 2σ², and the gradient of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from modips_engine.families.latent_class.model.layout import Layout, Singles, View
from modips_engine.families.latent_class.model.mixture import Mixture, products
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


@dataclass(frozen=True, eq=False)
class _Term:
    """A table as the matrix product of two groups of its dimensions."""

    left: list[slice]
    right: list[slice]
    target: Singles
    precision: Singles
    values: Singles | None = None  # if the target is the sum of each row of the matrix, at these values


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
        self._merging = layout.merging(merged)
        self._cells = height = len(layout.column_of)
        self._spans = {View(column): span for column, span in enumerate(layout.spans)}
        for view in merged:
            self._spans[view] = slice(height, height := height + layout.size(view))

        # What concerns one column alone needs no product: it is one quadratic form in the cells' shares.
        self._precision, self._pull = np.zeros((height, height), np.float32), np.zeros(height, np.float32)
        self._terms: list[_Term] = []
        for table in goal.tables:
            self._add_table(table, goal.rows, unit)
        for sums in goal.sums:
            self._add_sums(sums, goal.rows, unit)
        self._moments = _MomentTerms(goal, goal.scoring, unit) if goal.scoring else None
        self._factors, self._weighted, self._slope, self._weighted_slope = np.empty((4, height, classes), np.float32)

    def _add_table(self, table: NoisyTable, rows: int, unit: float) -> None:
        spans = [self._spans[view] for view in table.views]
        target, precision = np.broadcast_arrays(table.counts / rows, (rows / table.deviation) ** 2 / unit)
        if len(spans) == 1:
            self._precision[spans[0], spans[0]] += np.diag(precision)
            self._pull[spans[0]] += precision * target
            return
        left, right = _cheapest_split(target.shape)
        height = math.prod(target.shape[i] for i in left)
        matrices = (each.transpose(left + right).reshape(height, -1) for each in (target, precision))
        singles = [matrix.astype(np.float32, order="C") for matrix in matrices]
        self._terms.append(_Term([spans[i] for i in left], [spans[i] for i in right], *singles))

    def _add_sums(self, sums: NoisySums, rows: int, unit: float) -> None:
        *groups, number = (self._spans[view] for view in sums.views)
        values = sums.values.reshape(-1, sums.values.shape[-1]).astype(np.float32)
        target = (sums.sums.reshape(-1, 1) / rows).astype(np.float32)
        precision = np.array((rows / sums.deviation) ** 2 / unit, np.float32)
        if groups:
            self._terms.append(_Term(groups, [number], target, precision, values))
        else:
            self._precision[number, number] += precision * values.T @ values
            self._pull[number] += precision * (target @ values)[0]

    def gradient(self, shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        """With respect to the shares (each class's divided by its weight) and to the weights."""
        factors, weighted, slope, weighted_slope = self._factors, self._weighted, self._slope, self._weighted_slope
        factors[: self._cells] = shares
        np.matmul(self._merging, shares, out=factors[self._cells :])
        np.multiply(factors, weights, out=weighted)
        slope.fill(0)
        weighted_slope[:] = (self._precision @ (factors @ weights) - self._pull)[:, None]
        for term in self._terms:
            # The class weights ride on the first factor of the left side.
            left = products([weighted[term.left[0]], *(factors[span] for span in term.left[1:])])
            right = products([factors[span] for span in term.right])
            residual = left[-1] @ right[-1].T
            if term.values is None:
                residual -= term.target
            else:
                residual = ((residual * term.values).sum(axis=1, keepdims=True) - term.target) * term.values
            residual *= term.precision
            weighted_slope[term.left[0]] += self._unwind(term.left, left, residual @ right[-1])
            slope[term.right[0]] += self._unwind(term.right, right, residual.T @ left[-1])
        weight_slope = np.einsum("ck,ck->k", weighted_slope, factors)
        slope *= 1 / weights
        slope += weighted_slope
        slope[: self._cells] += self._merging.T @ slope[self._cells :]
        if self._moments:
            self._moments.add_slopes(shares, weights, slope[: self._cells], weight_slope)
        return slope[: self._cells], weight_slope

    def _unwind(self, spans: list[slice], chain: list[Singles], slope: Singles) -> Singles:
        """Pass the slope of a chain's last product back to its later factors, and return the first's."""
        for span, product in zip(spans[:0:-1], chain[-2::-1], strict=True):
            cube = slope.reshape(len(product), -1, product.shape[1])
            self._slope[span] += np.einsum("abk,ak->bk", cube, product)
            slope = np.einsum("abk,bk->ak", cube, self._factors[span])
        return slope


def _cheapest_split(shape: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """The two groups of dimensions whose products have the fewest rows."""
    order = sorted(range(len(shape)), key=lambda dimension: shape[dimension])
    lefts = [list(left) for size in range(1, len(shape)) for left in combinations(order, size)]
    splits = [(left, [dimension for dimension in order if dimension not in left]) for left in lefts]
    return min(splits, key=lambda sides: sum(math.prod(shape[i] for i in side) for side in sides if len(side) > 1))
