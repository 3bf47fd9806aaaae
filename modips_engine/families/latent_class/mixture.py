"""The model: weighted classes, inside each of which the columns are independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.layout import Layout, Singles, View, Views

_JITTER = 0.3  # of the log shares, between the classes of a new mixture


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
        return cls.of(layout, shares[:, None] * rng.lognormal(0, _JITTER, (len(shares), classes)), np.ones(classes))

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

    @cached_property
    def _classes(self) -> "AliasTable":
        return AliasTable(self.weights[None])

    @cached_property
    def _columns(self) -> list["AliasTable"]:
        return [AliasTable(self.shares[span].T) for span in self.layout.spans]


class AliasTable:
    """Draws from each of many discrete laws in constant time (Walker's method). A mass of zero is never drawn."""

    def __init__(self, masses: NDArray[Any]) -> None:
        """`masses` has a row for each law."""
        laws, self._size = masses.shape
        left = masses.astype(np.float64)
        left *= self._size / left.sum(axis=1, keepdims=True)
        limits, aliases = np.zeros(masses.shape), np.zeros(masses.shape, np.intp)
        waiting, each = np.ones(masses.shape, bool), np.arange(laws)
        for _ in range(self._size):
            poorest = np.where(waiting, left, np.inf).argmin(axis=1)
            richest = np.where(waiting, left, -np.inf).argmax(axis=1)
            limits[each, poorest], aliases[each, poorest] = poorest + left[each, poorest], richest
            left[each, richest] -= 1 - left[each, poorest]
            waiting[each, poorest] = False
        self._limits = limits.ravel()
        own = np.broadcast_to(np.arange(self._size), masses.shape)
        self._outcomes = np.stack([own, aliases], axis=2).astype(np.min_scalar_type(self._size)).ravel()

    def draw(self, laws: NDArray[np.intp], rng: np.random.Generator) -> NDArray[Any]:
        """One outcome from each of the laws named."""
        points = rng.random(len(laws))
        points *= self._size
        slots = points.astype(np.intp)
        slots += laws * self._size
        beyond = points >= self._limits.take(slots)
        slots *= 2
        slots += beyond
        return self._outcomes.take(slots)
