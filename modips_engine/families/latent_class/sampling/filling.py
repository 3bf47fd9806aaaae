"""From a row's cell back to its value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class.fitting.spread import Spread
from modips_engine.families.latent_class.model.laws import Laws


@dataclass(frozen=True, eq=False)
class Filling:
    """One set's law of a column's values: pieces within each cell, and an even draw within a piece."""

    pieces: Axis
    cell_of: NDArray[np.intp]  # of each piece
    masses: Floats  # of each piece, against the others of its cell

    def values(self, cells: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
        """A `Table` column."""
        if self._is_plain:
            return cells.astype(np.min_scalar_type(self.pieces.size))
        cells, width = cells.astype(np.intp), self._members.shape[1]
        places = cells * width + self._laws.draw(cells, rng) if width > 1 else cells
        pieces = self._members.take(places)
        return self.pieces.values_at(pieces, rng.random(len(cells)) if self.pieces.has_ranges else np.zeros(len(cells)))

    @cached_property
    def _is_plain(self) -> bool:
        """Whether each cell is one level."""
        return not self.pieces.lows and np.array_equal(self.cell_of, np.arange(self.pieces.size))

    @cached_property
    def _members(self) -> NDArray[np.intp]:
        """A row for each cell, with its pieces and then -1."""
        sizes = np.bincount(self.cell_of)
        members = np.full((len(sizes), sizes.max()), -1)
        members[np.arange(sizes.max()) < sizes[:, None]] = np.argsort(self.cell_of, kind="stable")
        return members

    @cached_property
    def _laws(self) -> Laws:
        return Laws(np.append(self.masses, 0)[self._members])


class Filler(Protocol):
    """What was measured of a column's values within its cells."""

    def draw(self, counts: Floats, spread: Spread) -> Sequence[Filling]:
        """A law for each draw, given its fitted count of each cell."""


@dataclass(frozen=True)
class EvenFiller:
    """For a column whose cells are single values, or about which nothing more is known."""

    axis: Axis

    def draw(self, counts: Floats, spread: Spread) -> list[Filling]:
        return [Filling(self.axis, np.arange(self.axis.size), np.ones(self.axis.size))] * spread.draws
