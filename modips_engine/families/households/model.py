"""The model: weighted classes, each a household of a fixed size with a slot for each member.

Within a class the members are independent, and so are a member's columns. The household's columns are held in every
slot, and are the same in all slots of a class.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Floats
from modips_engine.families.households import tuning
from modips_engine.families.latent_class.model.layout import Layout, Singles
from modips_engine.families.latent_class.model.mixture import Mixture

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Slots:
    """The members of households of these sizes, one household after another."""

    sizes: Indices

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def home(self) -> Indices:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def first(self) -> Indices:
        return self.starts[self.home]

    @cached_property
    def place(self) -> Indices:
        return np.arange(len(self.home)) - self.first


@dataclass(frozen=True, eq=False)
class Homes:
    layout: Layout
    shared: NDArray[np.bool_]  # which of the stacked cells are of the household's columns
    slots: Slots
    shares: Singles  # stacked cells × slots. A zero is structural
    weights: Singles  # of the classes

    @classmethod
    def around(
        cls,
        layout: Layout,
        columns: Collection[str],
        shares: Floats,
        sizes: Floats,
        slots: int,
        rng: np.random.Generator,
    ) -> Self:
        """Nearly independent members and columns, in about so many slots.

        `columns` are the household's, and `sizes` has the households of each size.
        """
        shared = np.array([axis.name in columns for axis in layout.axes])[layout.column_of]
        members = np.arange(1, len(sizes) + 1)
        due = sizes * members**tuning.SIZE_EXPONENT
        classes = np.ceil(due * slots / (due @ members)).astype(np.intp)
        placed = Slots(np.repeat(members, classes))
        masses = Mixture.around(layout, shares, len(placed.home), rng).shares
        masses[shared] = masses[shared][:, placed.first]
        weights = np.repeat(sizes / np.maximum(classes, 1), classes)
        return cls(layout, shared, placed, masses, (weights / weights.sum()).astype(np.float32))

    @property
    def people(self) -> Mixture:
        """The slots as the classes of a model of loose people."""
        weights = self.weights[self.slots.home]
        return Mixture(self.layout, self.shares, weights / weights.sum())

    def with_masses(self, masses: Floats | Singles) -> Self:
        """Masses need not add up to one."""
        return replace(self, shares=Mixture.of(self.layout, masses, np.ones(1)).shares)
