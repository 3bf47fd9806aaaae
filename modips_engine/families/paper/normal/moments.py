"""The normal model's sufficient statistics: in each stratum a count, sums, and sums of squares and of products."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.guarantee import Bounds, Privacy
from modips_engine.boundary.privacy.noise import Integers
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.families.paper.common.sanitizer import Statistic
from modips_engine.families.paper.common.scaling import STEPS, Scale, batches


@dataclass(frozen=True)
class Layout:
    """The numeric columns and the strata. Rows that differ in which numbers are missing are in different strata."""

    scales: Sequence[Scale]
    by: Sequence[Axis]

    @cached_property
    def names(self) -> list[str]:
        return [scale.axis.name for scale in self.scales]

    @cached_property
    def middles(self) -> Floats:
        return np.array([scale.middle for scale in self.scales])

    @cached_property
    def reaches(self) -> Floats:
        return np.array([scale.reach for scale in self.scales])

    @cached_property
    def nullable(self) -> list[str]:
        return [scale.axis.name for scale in self.scales if scale.axis.nullable]

    @cached_property
    def strata(self) -> int:
        return math.prod(axis.size for axis in self.by) << len(self.nullable)

    @cached_property
    def pairs(self) -> tuple[NDArray[np.intp], ...]:
        return np.triu_indices(len(self.scales), 1)

    def stratum(self, table: Table) -> NDArray[np.intp]:
        """The cell of the `by` columns, followed by a bit for each nullable number."""
        strata = np.zeros(len(table), np.intp)
        for axis in self.by:
            strata = strata * axis.size + axis.codes(table[axis.name])
        for name in self.nullable:
            strata = strata * 2 + np.isnan(table[name])
        return strata

    def scaled(self, table: Table) -> Floats:
        return np.column_stack([scale.scaled(table[scale.axis.name]) for scale in self.scales])

    def exact(self, name: str, table: Table) -> Integers:
        """One of the `statistics`, with a row for each stratum. Each row's terms are whole numbers."""
        if name == "count":
            return np.bincount(self.stratum(table), minlength=self.strata)
        own = [(index, index) for index in range(len(self.scales))]
        factors = list(zip(*self.pairs, strict=True)) if name == "covariance" else own
        total = np.zeros((self.strata, len(factors)), np.int64)
        for batch in batches(table):
            strata, fixed = self.stratum(batch), np.rint(self.scaled(batch) * STEPS).T
            for place, (first, second) in enumerate(factors):
                terms = fixed[first] if name == "mean" else fixed[first] * fixed[second]
                total[:, place] += np.bincount(strata, terms, self.strata).astype(np.int64)
        return total

    def statistics(self, privacy: Privacy, rows: int, known_variance: bool) -> dict[str, Statistic]:
        """What has to be sanitized.

        A row's numbers are whole and within ±STEPS, so each of its products is within ±STEPS². It adds to one stratum's
        sums only, so all strata together cost as much as one, or at most two under `replace`.
        """
        columns, grouped = [*(axis.name for axis in self.by), *self.names], self.strata > 1

        def sums(stage: str, terms: int, most: int, *, signed: bool) -> Statistic:
            sensitivity = privacy.sums(terms, most, signed=signed, grouped=grouped)
            bounds = Bounds(-rows * most if signed else 0, rows * most, terms * self.strata)
            return Statistic(stage, sensitivity, bounds, columns, step=1 / most)

        needed = {"count": sums("counts", 1, 1, signed=False)} if grouped or not privacy.rows_are_public else {}
        needed["mean"] = sums("means", len(self.scales), STEPS, signed=True)
        if not known_variance:
            needed["variance"] = sums("variances", len(self.scales), STEPS**2, signed=False)
            if len(self.scales) > 1:
                needed["covariance"] = sums("covariances", len(self.pairs[0]), STEPS**2, signed=True)
        return needed


@dataclass(frozen=True)
class Moments:
    """Each stratum's moments on the scale of [-1, 1], valid together."""

    counts: Floats  # at least 1
    means: Floats
    covariances: Floats  # positive definite


def valid_moments(layout: Layout, noisy: dict[str, Floats], counts: Floats, known: Floats | None) -> Moments:
    """Divide by the noisy counts, clamp to what the bounds allow, and make each covariance matrix positive definite."""
    counts = np.maximum(counts, 1)
    means = (noisy["mean"] / counts[:, None]).clip(-1, 1)
    if known is not None:
        return Moments(counts, means, np.broadcast_to(known, (len(counts), *known.shape)))
    products = np.eye(len(layout.scales)) * (noisy["variance"] / counts[:, None]).clip(0, 1)[:, None]
    if "covariance" in noisy:
        first, second = layout.pairs
        products[:, first, second] = products[:, second, first] = (noisy["covariance"] / counts[:, None]).clip(-1, 1)
    values, vectors = np.linalg.eigh(products - means[:, :, None] * means[:, None])
    return Moments(counts, means, vectors * np.maximum(values, 1 / STEPS**2)[:, None] @ vectors.mT)
