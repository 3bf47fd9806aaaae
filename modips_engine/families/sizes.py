"""Less noise for a flat table of units: the rows of a large unit share the weight of a few.

With noise for `max_rows` rows, a table of mostly small units pays for rows that are not there. So the units' sizes are
counted first, and a cap is chosen. The model is fitted to the weighted rows with their class of size as one more
column, and then each class is given back its true number of rows.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self, cast

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.boundary.weighting import GRAIN, SIZE, Weights
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Selected, Step, Target
from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.latent_class.fitting.posterior import NoisyStatistics, ParameterSet
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import count_deviation

_SHARE = Fraction(1, 100)  # of the budget: a rough count of each size is enough to choose the cap
_GROWTH = 1.25  # from one size that is counted to the next
_CLASSES = 3  # above the cap, at most. Each adds cells to the preserved tables
_CLASS_RATIO = 1.6  # about the ratio of the greatest size in one class to that in the last
_MOST_RATIO = 12  # of `max_rows` to the cap. Beyond it the few largest units would be all noise
_SURE = 2.0  # deviations: a size that shows fewer units may have none
_TABLES, _CELLS = 50, 60  # about as many tables are measured, each with so many cells
_MISSED = 1.0  # uneven weights add this times their variance to the squared error, as the model misses some of it
_LEAST_GAIN = 1.15  # a smaller one is lost to the further column


@dataclass(frozen=True)
class WithSizes:
    inner: LatentClass

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        """It is shown as if no row were weighted, which has the most noise."""
        look = Step("rows", "the units of each size, to weight their rows", float(_SHARE * custodian.budget))
        return [look, *self.inner.plan(target, _rest(custodian), rows)]

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        ends, rest = _counted_sizes(target.privacy.max_rows), _rest(custodian)
        firsts = custodian.weighted(Weights(ends, (GRAIN,) * len(ends), (0,) * len(ends)))
        counted = firsts.measure(Counts([Axis(SIZE, _labels(ends), 0)]), _SHARE, "rows", "rows")
        units = np.where(counted.estimate > _SURE * counted.deviation, counted.estimate, 0)
        noise = count_deviation(rest, 1 / _TABLES) / target.privacy.max_rows
        if (weights := best_weights(ends, units, noise)) is None:
            return self.inner.select(target, rest, rng, progress)
        columns = {**target.columns, SIZE: Column(type="categorical", levels=_labels(weights.ends))}
        sized = replace(target, columns=columns, preserve=tuple((*names, SIZE) for names in target.preserve))
        return _Unweighted(self.inner.select(sized, rest.weighted(weights), rng, progress), weights)


def best_weights(ends: Sequence[int], units: Floats, noise: float) -> Weights | None:
    """From the units of each class of sizes, and the noise on a table if a unit had one row. None if all count in full.

    The error is the noise, and what the weighted rows have by chance that the others lack.
    """
    sizes = (np.array([0, *ends[:-1]]) + 1 + ends) / 2
    rows = units * sizes

    def error(weights: Weights) -> float:
        each = weights.of(np.array(ends), 0)
        relative = each / np.average(each, weights=rows)
        unevenness = float(np.average((relative - 1) ** 2, weights=rows))
        variance = _CELLS * (noise * weights.reach(ends[-1]) / (rows @ each)) ** 2
        by_chance = float(np.sum(rows * sizes * (relative - 1) ** 2)) / rows.sum() ** 2
        return math.sqrt(variance * (1 + _MISSED * unevenness) + by_chance)

    if not rows.any():
        return None
    *lower, plain = [capped(cap, ends[-1]) for cap in ends if cap * _MOST_RATIO >= ends[-1]]
    best = min(lower, key=error, default=plain)
    return best if _LEAST_GAIN * error(best) < error(plain) else None


def capped(cap: int, most: int) -> Weights:
    """No unit of up to `most` rows weighs more than `cap` rows do."""
    classes = min(max(round(math.log(most / cap, _CLASS_RATIO)), 1), _CLASSES)
    ends = tuple(dict.fromkeys(round(cap * (most / cap) ** (step / classes)) for step in range(classes + 1)))
    weights = tuple(GRAIN * cap // end for end in ends)
    return Weights(ends, weights, weights)


def _counted_sizes(most: int) -> tuple[int, ...]:
    ends = [1]
    while ends[-1] < most:
        ends.append(min(max(ends[-1] + 1, round(ends[-1] * _GROWTH)), most))
    return tuple(ends)


def _labels(ends: Sequence[int]) -> tuple[str, ...]:
    return tuple(f"up to {end} rows" for end in ends)


def _rest(custodian: Custodian) -> Custodian:
    return custodian.part("units", 1 - _SHARE)


@dataclass(frozen=True)
class _Unweighted:
    """The class of size is the last column of the statistics."""

    inner: NoisyStatistics
    weights: Weights

    def sanitize(self, custodian: Custodian) -> Self:
        return self

    @property
    def rows(self) -> int:
        evidence = self.inner.evidence
        return max(round(evidence.rows * float(evidence.shares[evidence.layout.spans[-1]] @ self._inverse)), 1)

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {name: axis for name, axis in self.inner.axes.items() if name != SIZE}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        tables = dict.fromkeys(tuple(name for name in names if name != SIZE) for names in self.inner.supported)
        return [names for names in tables if names and not any(set(names) < set(other) for other in tables)]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        draws = cast(Sequence[ParameterSet], self.inner.posterior(rng, progress))
        return [_Loose(replace(draw, mixture=self._restored(draw.mixture))) for draw in draws]

    @property
    def _inverse(self) -> Floats:
        return np.array([GRAIN / weight for weight in self.weights.first])

    def _restored(self, model: Mixture) -> Mixture:
        masses, span = model.shares.astype(np.float64), model.layout.spans[-1]
        masses[span] *= self._inverse[:, None]
        return Mixture.of(model.layout, masses, model.weights * masses[span].sum(axis=0))


@dataclass(frozen=True)
class _Loose:
    inner: ParameterSet

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        return Table({name: values for name, values in self.inner.sample(rows, rng).values.items() if name != SIZE})
