"""The normal model's sufficient statistics: in each stratum a count, sums, and sums of squares and of products."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.queries import Counts, Sums
from modips_engine.boundary.queries.formula import Formula
from modips_engine.boundary.queries.sums import STEPS
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.paper.common.sanitizer import Statistic
from modips_engine.families.paper.common.scaling import Scale, presence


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

    @cached_property
    def rounded(self) -> dict[str, Formula]:
        """Each number on the scale of [-1, 1], in whole steps: products are then exact, and equal records common."""
        return {scale.axis.name: np.rint(scale.scaled * STEPS) / STEPS for scale in self.scales}

    def statistics(self, privacy: Privacy, rows: int, known_variance: bool) -> dict[str, Statistic]:
        """What has to be sanitized. A stratum is a cell of the `by` columns, and a bit for each nullable number."""
        strata = [*self.by, *(presence(scale.axis) for scale in self.scales if scale.axis.nullable)]
        strata, numbers = strata if self.strata > 1 else [], self.rounded

        def sums(stage: str, values: dict[str, Formula], steps: int, *, signed: bool) -> Statistic:
            return Statistic(Sums(values, strata, signed, steps=steps), stage, (-rows * steps * signed, rows * steps))

        counted = strata or not privacy.rows_are_public
        needed = {"count": Statistic(Counts(strata), "counts", (0, rows))} if counted else {}
        needed["mean"] = sums("means", numbers, STEPS, signed=True)
        if not known_variance:
            needed["variance"] = sums("variances", {f"{a}²": x * x for a, x in numbers.items()}, STEPS**2, signed=False)
            if products := {f"{a} × {b}": numbers[a] * numbers[b] for a, b in combinations(numbers, 2)}:
                needed["covariance"] = sums("covariances", products, STEPS**2, signed=True)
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
