"""Drawing from many discrete laws at once, each row from its own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BITS = 40  # a chance is a whole number of parts in 2⁴⁰
_MOST_STEPS = 2**19  # of all laws together, so that the guide stays in the processor's cache


class Laws:
    """Inversion with a guide table (Chen and Asau). A mass of zero is never drawn.

    The span from 0 to 1 is cut into even steps. Most lie within one outcome, which a single look-up then gives. Only a
    draw on a step that outcomes share needs more random bits, and a search.
    """

    def __init__(self, masses: NDArray[Any]) -> None:
        """`masses` has a row for each law."""
        laws, self._size = masses.shape
        self._coarse = min((32 * self._size).bit_length(), max((_MOST_STEPS // laws).bit_length() - 1, 0), 16)
        self._fine = _BITS - self._coarse
        totals = np.cumsum(masses, axis=1, dtype=np.float64)
        ends = np.rint(totals / totals[:, -1:] * 2**_BITS).astype(np.int64)
        self._ends = (ends + (np.arange(laws)[:, None] << _BITS)).ravel()

        # A step holds twice its first outcome, and one more if another outcome begins within it.
        steps_begun = -(-self._ends >> self._fine)
        doubled = np.tile(np.arange(0, 2 * self._size, 2, dtype=np.min_scalar_type(2 * self._size)), laws)
        self._guide = np.repeat(doubled, np.diff(steps_begun, prepend=0))
        self._guide[self._ends[self._ends % 2**self._fine > 0] >> self._fine] |= 1

    def draw(
        self, laws: NDArray[np.intp], rng: np.random.Generator, places: NDArray[np.uint32] | None = None
    ) -> NDArray[Any]:
        """One outcome from each of the laws named: at random, or at these places, each of which is uniform."""
        if places is None:
            places = rng.integers(2**64, size=len(laws) // 2 + 1, dtype=np.uint64).view(np.uint32)[: len(laws)]
        steps = laws << self._coarse
        steps += places >> (32 - self._coarse)
        guided = self._guide.take(steps)
        outcomes, shared = guided >> 1, np.flatnonzero((guided & 1).astype(bool))

        points = (steps.take(shared) << self._fine) + rng.integers(2**self._fine, size=len(shared))
        firsts = laws.take(shared) * self._size
        found = firsts + outcomes.take(shared)
        found += self._ends.take(found) <= points
        further = np.flatnonzero(self._ends.take(found) <= points)
        found[further] = np.searchsorted(self._ends, points[further], side="right")
        outcomes[shared] = found - firsts
        return np.asarray(outcomes)
