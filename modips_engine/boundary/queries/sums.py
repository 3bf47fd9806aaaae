"""Sums over the rows of values that are clipped to [-1, 1] and rounded. What is no number counts as 0."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from modips_engine.boundary.counting import Integers, table_size
from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.queries.base import Form, Query, Secret
from modips_engine.boundary.queries.formula import Formula, batches, evaluate
from modips_engine.boundary.rows import Confidential
from modips_engine.clerical.headings import columns_of
from modips_engine.domain.axis import Axis, Floats, cross_cells
from modips_engine.domain.table import Table

STEPS = 2**15  # fixed point: parts of 1, for a number that is multiplied by another
_GAIN = 2**6  # the largest entry of a mixing matrix


@dataclass(frozen=True, eq=False)
class Sums(Query):
    """The sum of each value within each cell of `by`. With a row's weight as the value, a table of weighted rows.

    A row adds to one cell, at most `active` values that are not 0, each of at most `steps`.
    """

    values: Mapping[str, Formula]
    by: Sequence[Axis] = ()
    signed: bool = True  # or else values are clipped to [0, 1]
    active: int | None = None  # a row's further values count as 0
    steps: int = STEPS**2  # fixed point: parts of 1
    unit: float = 1.0  # what a value of 1 stands for

    @property
    def form(self) -> Form:
        labels = [*(axis.labels for axis in self.by), tuple(self.values)]
        columns = dict.fromkeys([*(axis.name for axis in self.by), *columns_of(self.values.values())])
        return Form(tuple(map(len, labels)), self.unit / self.steps, list(columns), labels)

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        if not 0 < self.steps <= STEPS**2:
            raise ValueError("`steps` must be from 1 to STEPS², or a sum could overflow")
        terms, grouped = self.active or len(self.values), bool(self.by or self.active)
        return privacy.sums(terms, self.steps, signed=self.signed, grouped=grouped)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        return rows.total(self._sums)

    def _sums(self, table: Table) -> Integers:
        total = np.zeros((table_size(self.by), len(self.values)), np.int64)
        for batch in batches(table, len(self.values)):
            values = evaluate(self.values.values(), batch).reshape(len(batch), len(self.values))
            whole = _steps(values, -self.signed, self.steps).astype(np.int64)
            if self.active:
                whole *= np.cumsum(whole != 0, axis=1) <= self.active
            codes = [np.zeros(len(batch), np.intp), *(axis.codes(batch[axis.name]) for axis in self.by)]
            cells = cross_cells(codes, [1, *(axis.size for axis in self.by)])
            for sums, terms in zip(total.T, whole.T, strict=True):
                np.add.at(sums, cells, terms)
        return total


@dataclass(frozen=True, eq=False)
class Products(Query):
    """The sum of the products of each two scores, and of each one's square. `mixing` first makes new scores of them.

    A row's vector s is scaled down until ‖s‖₂² ≤ `length` and ‖s‖₁ ≤ `reach`. Its products then have the squared L2
    norm (‖s‖₂⁴ + Σsᵢ⁴)/2, where Σsᵢ⁴ ≤ ‖s‖₂², and the L1 norm (‖s‖₁² + ‖s‖₂²)/2. With those of two different scores
    `doubled`, the bounds are 2‖s‖₂⁴ (twice the squared Frobenius norm of ssᵀ) and ‖s‖₁². Two sums of outer products
    have no negative inner product, nor have their diagonals. So when one unit leaves and another enters, these bounds
    on the squared norms at most add, as for counts.
    """

    scores: Mapping[str, Formula]
    length: float
    reach: float
    doubled: bool = False
    mixing: Floats | None = None  # a row for each new score
    unit: float = 1.0  # what a product of 1 stands for

    @property
    def form(self) -> Form:
        names = self.scores if self.mixing is None else [f"mix {number}" for number in range(len(self.mixing))]
        labels = [" × ".join(pair) for pair in combinations_with_replacement(names, 2)]
        return Form((len(labels),), self.unit / STEPS**2, columns_of(self.scores.values()), [labels])

    def sensitivity(self, privacy: Privacy) -> Sensitivity:
        if not (self.length > 0 and self.reach > 0):
            raise ValueError("the bounds of a row's norms must be above 0")
        length, reach = math.floor(self.length * STEPS**2), math.floor(self.reach * STEPS)
        l1 = reach**2 if self.doubled else (reach**2 + length + 1) // 2
        l2_squared = 2 * length**2 if self.doubled else (length**2 + length * STEPS**2 + 1) // 2
        moved = privacy.rows_moved
        return Sensitivity(moved * l1, moved * privacy.max_rows * l2_squared, moved * (1 + self.doubled) * STEPS**2)

    def tally(self, rows: Confidential, secret: Secret) -> Integers:
        sums = rows.total(self._products)
        return np.asarray(sums + self.doubled * np.triu(sums, 1))[np.triu_indices(len(sums))]

    def shortened(self, scores: Floats) -> Floats:
        """Rows of scores, mixed and clipped. Sums of whole steps are exact, and rounding toward 0 only shortens."""
        whole = _steps(scores, -1, STEPS)
        if self.mixing is not None:
            whole = _steps(whole @ _steps(self.mixing.T / _GAIN, -1, _GAIN * STEPS) / STEPS**2, -1, STEPS)
        lengths, reaches = np.einsum("ij,ij->i", whole, whole), np.abs(whole).sum(axis=1)
        excess = np.maximum(np.sqrt(lengths / self.length), reaches / self.reach) / STEPS
        return np.asarray(np.trunc(whole / np.maximum(excess * (1 + 1e-12), 1)[:, None]) / STEPS)

    def _products(self, table: Table) -> Integers:
        total = np.zeros((len(self.scores if self.mixing is None else self.mixing),) * 2, np.int64)
        for batch in batches(table, len(self.scores)):
            whole = self.shortened(evaluate(self.scores.values(), batch).reshape(len(batch), len(self.scores))) * STEPS
            total += (whole.T @ whole).astype(np.int64)
        return total


def _steps(values: Floats, least: int, steps: int) -> Floats:
    return np.asarray(np.rint(np.where(np.isnan(values), 0, values.clip(least, 1)) * steps))
