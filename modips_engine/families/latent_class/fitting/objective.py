"""What a fit minimises, and its gradient.

    Σ (model - noisy)² / 2σ² over all measured cells  +  strength × the classes' mean penalty

A class's penalty is its KL divergence from a reference, summed over columns, plus the roughness of its ordered
columns. It keeps the model near the log-linear one of the measured tables, and fills in those that are unmeasured.
Finitely many classes also tie unrelated columns together by chance. One more penalty, Cauchy's loss on the correlation
of every two cells of different columns, removes ties of that size and leaves larger ones alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from modips_engine.families.latent_class.model.layout import Layout, Singles, View
from modips_engine.families.latent_class.model.mixture import Mixture, products
from modips_engine.families.latent_class.model.tables import NoisyTable

WEIGHT_PENALTY = 1.0  # of the class weights' KL divergence from the reference's
CHANCE = 0.006  # the size of a correlation that is taken for chance
RARE = 1e-3  # added to a cell's share in a correlation, so that rare cells do not dominate


@dataclass(frozen=True)
class Penalty:
    reference: Mixture  # of one class, or of as many as are fitted
    strength: float
    roughness: float = 0.0
    ties: float = 0.0


@dataclass(frozen=True, eq=False)
class _Term:
    """A table as the matrix product of two groups of its dimensions."""

    left: list[slice]
    right: list[slice]
    target: Singles
    precision: np.float32


class Objective:
    """In units of the penalty's strength. Holds its own work space, so one thread uses it at a time."""

    def __init__(self, layout: Layout, tables: Sequence[NoisyTable], rows: int, penalty: Penalty, classes: int) -> None:
        merged = list(dict.fromkeys(view for table in tables for view in table.views if view.groups))
        self._merging = layout.merging(merged)
        self._cells = height = len(layout.column_of)
        spans = {View(column): span for column, span in enumerate(layout.spans)}
        for view in merged:
            spans[view] = slice(height, height := height + layout.size(view))

        self._terms = []
        self._precision, self._pull = np.zeros((2, height), np.float32)  # of the one-way tables, which need no product
        for table in tables:
            target, precision = table.counts / rows, (rows / table.deviation) ** 2 / penalty.strength
            if len(table.views) == 1:
                self._precision[spans[table.views[0]]] += precision
                self._pull[spans[table.views[0]]] += precision * target
                continue
            left, right = _cheapest_split(target.shape)
            matrix = target.transpose(left + right).reshape(math.prod(target.shape[i] for i in left), -1)
            first, second = ([spans[table.views[i]] for i in side] for side in (left, right))
            self._terms.append(_Term(first, second, matrix.astype(np.float32, order="C"), np.float32(precision)))

        self._log_reference = np.log(np.maximum(penalty.reference.shares, np.float32(1e-12)))
        self._log_reference_weights = np.log(penalty.reference.weights)
        self._root_scale = np.exp(-self._log_reference / 2)
        ordered = np.concatenate([np.arange(axis.size) < len(axis.lows) - 1 for axis in layout.axes])[:-1, None]
        self._steps = (penalty.roughness * ordered).astype(np.float32) if penalty.roughness and ordered.any() else None
        self._ties = (
            np.float32(penalty.ties) * (layout.column_of[:, None] != layout.column_of) if penalty.ties else None
        )
        self._cell_scale = (penalty.reference.shares @ penalty.reference.weights + RARE)[:, None] ** -0.5
        self._factors, self._weighted, self._slope, self._weighted_slope = np.empty((4, height, classes), np.float32)

    def gradient(self, shares: Singles, log_shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        """With respect to the shares (each class's divided by its weight) and to the weights."""
        slope, weight_slope = self._misfit(shares, weights)
        log_ratio = log_shares - self._log_reference
        slope += log_ratio
        weight_slope += np.einsum("ck,ck->k", shares, log_ratio)
        weight_slope += WEIGHT_PENALTY * (np.log(weights) - self._log_reference_weights)
        if self._steps is not None:
            # Roughness: the squared steps of √(share / reference) between neighbouring bins.
            roots = np.sqrt(shares) * self._root_scale
            steps = roots[1:] - roots[:-1]
            pull = steps * self._steps
            weight_slope += np.einsum("ck,ck->k", steps, pull)
            roots += np.float32(1e-6)
            np.divide(self._root_scale**2, roots, out=roots)
            slope[1:] += pull * roots[1:]
            slope[:-1] -= pull * roots[:-1]
        if self._ties is not None:
            scores = (shares - (shares @ weights)[:, None]) * self._cell_scale
            correlations = (scores * weights) @ scores.T
            pull = (self._ties * correlations / (1 + (correlations / CHANCE) ** 2)) @ scores
            slope += pull * self._cell_scale
            weight_slope += np.einsum("ck,ck->k", pull, scores) / 2
        return slope, weight_slope

    def _misfit(self, shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        factors, weighted, slope, weighted_slope = self._factors, self._weighted, self._slope, self._weighted_slope
        factors[: self._cells] = shares
        np.matmul(self._merging, shares, out=factors[self._cells :])
        np.multiply(factors, weights, out=weighted)
        slope.fill(0)
        weighted_slope[:] = (self._precision * (factors @ weights) - self._pull)[:, None]
        for term in self._terms:
            # The class weights ride on the first factor of the left side.
            left = products([weighted[term.left[0]], *(factors[span] for span in term.left[1:])])
            right = products([factors[span] for span in term.right])
            residual = left[-1] @ right[-1].T
            residual -= term.target
            residual *= term.precision
            weighted_slope[term.left[0]] += self._unwind(term.left, left, residual @ right[-1])
            slope[term.right[0]] += self._unwind(term.right, right, residual.T @ left[-1])
        weight_slope = np.einsum("ck,ck->k", weighted_slope, factors)
        slope *= 1 / weights
        slope += weighted_slope
        slope[: self._cells] += self._merging.T @ slope[self._cells :]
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
