"""The model: weighted classes, inside each of which the columns are independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.laws import Laws
from modips_engine.families.latent_class.model.layout import Layout, Singles, View, Views


def products(factors: Sequence[Singles]) -> list[Singles]:
    """The running Khatri-Rao products of cells × classes matrices. The last has a row for each joint cell."""
    chain = [factors[0]]
    for factor in factors[1:]:
        chain.append((chain[-1][:, None] * factor).reshape(-1, factor.shape[1]))
    return chain


@dataclass(frozen=True, eq=False)
class Mixture:
    layout: Layout
    shares: Singles  # stacked cells × classes. A zero is structural: no fit revives it
    weights: Singles  # of the classes

    @classmethod
    def of(cls, layout: Layout, masses: NDArray[Any], weights: NDArray[Any]) -> Self:
        """A mixture from masses and weights that need not add up to one."""
        shares = masses / (layout.summing @ masses)[layout.column_of]
        return cls(layout, shares.astype(np.float32), (weights / weights.sum()).astype(np.float32))

    @classmethod
    def around(cls, layout: Layout, shares: Floats, classes: int, rng: np.random.Generator) -> Self:
        """Nearly independent columns: where a fit starts."""
        return cls.of(
            layout, shares[:, None] * rng.lognormal(0, tuning.JITTER, (len(shares), classes)), np.ones(classes)
        )

    def blended(self, other: Self, part: float) -> Self:
        """This `part` of the rows from these classes, and the rest from the other's."""
        if part in (0, 1):
            return self if part else other
        weights = np.concatenate([part * self.weights, (1 - part) * other.weights])
        return self.of(self.layout, np.hstack([self.shares, other.shares]), weights)

    def factor(self, view: View) -> Singles:
        """The shares of a view's cells in each class."""
        span = self.layout.spans[view.column]
        return self.layout.merging([view])[:, span] @ self.shares[span] if view.groups else self.shares[span]

    def table(self, views: Views) -> Floats:
        """The shares of the cells of a table."""
        factors, half = [self.factor(view) for view in views], len(views) // 2
        left, right = products([self.weights[None], *factors[:half]])[-1], products(factors[half:])[-1]
        return (left @ right.T).astype(np.float64).reshape([len(factor) for factor in factors])

    def sample(self, rows: int, rng: np.random.Generator) -> list[NDArray[Any]]:
        """The cells of independent rows, column by column."""
        classes = self._classes.draw(np.zeros(rows, np.intp), rng).astype(np.intp)
        return [column.draw(classes, rng) for column in self._columns]

    def deal(self, rows: int, rng: np.random.Generator) -> list[NDArray[Any]]:
        """As `sample`, but by quota: each row has the same law, and together they lie nearer to the model.

        Each class gets its share of the rows, and they take consecutive points of a randomly shifted lattice.
        """
        ends = np.cumsum(self.weights, dtype=np.float64)
        quotas = np.diff(np.floor(ends / ends[-1] * rows + rng.random()).astype(np.intp).clip(0, rows), prepend=0)
        turns = rng.permutation(rows).astype(np.uint32)
        classes = np.repeat(np.arange(len(quotas)), quotas).take(turns)
        shifts = rng.integers(2**32, size=(len(self._columns), len(quotas)), dtype=np.uint32)
        strides = rng.permutation(_strides(len(self._columns)))
        return [
            law.draw(classes, rng, turns * stride + shift.take(classes))
            for law, stride, shift in zip(self._columns, strides, shifts, strict=True)
        ]

    @cached_property
    def _classes(self) -> Laws:
        return Laws(self.weights[None])

    @cached_property
    def _columns(self) -> list[Laws]:
        return [Laws(self.shares[span].T) for span in self.layout.spans]


@cache
def _strides(count: int) -> NDArray[np.uint32]:
    """A Kronecker lattice's steps, chosen in turn so that no small multiples of one or two are near a whole number."""
    candidates, chosen = np.random.default_rng(0).random(512), []
    multiples = np.array([-3, -2, -1, 1, 2, 3])[:, None, None]
    own = np.arange(1, 7)[:, None]

    def clash(steps: Floats) -> Floats:
        sines = np.sin(np.pi * steps) ** 2
        return np.asarray(sum(1 / (1 + size**2 * sines) for size in (30, 200)))

    costs = 8 * (clash(own * candidates) / own**2).sum(axis=0)
    for _ in range(count):
        chosen.append(candidates[np.argmin(costs)])
        costs += (clash(own * candidates + multiples * chosen[-1]) / (own * multiples) ** 2).sum(axis=(0, 1))
    return np.asarray(np.array(chosen) * 2**32, np.uint32)
