"""Exact tables that were counted once, and answer later queries without a pass over the rows."""

from collections.abc import Sequence

import numpy as np

from modips_engine.boundary.counting import Counts
from modips_engine.domain.axis import Axis


class KeptTables:
    """As confidential as the rows. Only `Confidential` holds one."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, ...], tuple[Sequence[Axis], Counts]] = {}

    def add(self, axes: Sequence[Axis], counts: Counts) -> None:
        self._tables[_key(axes)] = axes, counts.reshape([axis.size for axis in axes])

    def find(self, axes: Sequence[Axis]) -> Counts | None:
        """A copy of a kept table, with its columns in this order and its cells merged as these are."""
        if _key(axes) not in self._tables:
            return None
        kept, counts = self._tables[_key(axes)]
        names = [axis.name for axis in kept]
        order = [names.index(axis.name) for axis in axes]
        counts = counts.transpose(order).copy()
        for dimension, (wanted, whole) in enumerate(zip(axes, (kept[index] for index in order), strict=True)):
            if wanted.parts == whole:
                members = np.equal.outer(range(wanted.size), wanted.groups)
                counts = np.stack([counts.compress(cells, dimension).sum(dimension) for cells in members], dimension)
            elif wanted != whole:
                return None
        return counts


def _key(axes: Sequence[Axis]) -> tuple[str, ...]:
    return tuple(sorted(axis.name for axis in axes))
