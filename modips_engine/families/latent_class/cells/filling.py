"""From a row's cell back to its value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class.spread import Spread


@dataclass(frozen=True, eq=False)
class Filling:
    """One set's law of a column's values: pieces within each cell, and an even draw within a piece."""

    pieces: Axis
    cell_of: NDArray[np.intp]  # of each piece
    masses: Floats  # of each piece, against the others of its cell

    def values(self, cells: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
        """A `Table` column."""
        order, ends = self._ladder
        if not self.pieces.lows and np.array_equal(self.cell_of, np.arange(len(order))):
            return cells.astype(np.min_scalar_type(self.pieces.size))
        if len(order) > self.cell_of.max() + 1:
            # Rounding could carry the sum to the next cell's ladder, so the draw stays a little below one.
            points = cells + rng.random(len(cells)) * (1 - 1e-9)
            steps, guide = self._guide
            cells = guide.take((points * steps).astype(np.intp))
            further = np.flatnonzero(ends.take(cells) <= points)
            cells[further] = np.searchsorted(ends, points[further], side="right")
        positions = rng.random(len(cells)) if self._has_ranges else np.zeros(len(cells))
        return self.pieces.values_at(order.take(cells), positions)

    @cached_property
    def _has_ranges(self) -> bool:
        return self.pieces.lows != self.pieces.highs

    @cached_property
    def _guide(self) -> tuple[int, NDArray[np.intp]]:
        """The piece at each of many even steps along the ladder, which spares nearly every draw a search."""
        ends, cells = self._ladder[1], int(self.cell_of.max()) + 1
        steps = 2 ** (32 * len(ends) // cells).bit_length()
        return steps, np.searchsorted(ends, np.arange(cells * steps) / steps, side="right")

    @cached_property
    def _ladder(self) -> tuple[NDArray[Any], Floats]:
        """The pieces by cell, and where each ends when the pieces of cell c fill the span from c to c + 1."""
        order = np.argsort(self.cell_of, kind="stable")
        shares = self.masses / np.bincount(self.cell_of, self.masses)[self.cell_of]
        cells, ends = self.cell_of[order], np.cumsum(shares[order])
        ends = np.where(np.append(np.diff(cells) > 0, True), cells + 1, np.clip(ends, cells, cells + 1))
        return order.astype(np.min_scalar_type(len(order))), ends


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
