"""The model: weighted classes, inside each of which the columns are independent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class.model.laws import Laws
from modips_engine.families.latent_class.model.layout import Layout, Singles, View, Views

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
    def _classes(self) -> Laws:
        return Laws(self.weights[None])

    @cached_property
    def _columns(self) -> list[Laws]:
        return [Laws(self.shares[span].T) for span in self.layout.spans]
