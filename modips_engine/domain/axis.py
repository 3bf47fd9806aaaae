"""The cells of one column: its levels or its bins, and then each kind of missing value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain import axis_uses as uses
from modips_engine.domain.table import kinds_of

Floats = NDArray[np.float64]

_VALUES_IN_CACHE = 2**16


@dataclass(frozen=True)
class Axis:
    """Numeric bins are held as the least and greatest value that each can take, so none is empty."""

    name: str
    labels: tuple[str, ...]
    nullable: int  # how many cells at the end are for missing values
    lows: tuple[float, ...] = ()  # empty unless the column is numeric
    highs: tuple[float, ...] = ()
    per_unit: int | None = None
    parts: "Axis | None" = field(default=None, repr=False)  # the finer axis whose cells were merged into these
    groups: tuple[int, ...] = ()  # the cell in which each of those lies
    stride: int = 1  # from one possible value to the next, in parts of `per_unit`

    @property
    def size(self) -> int:
        return len(self.labels)

    def codes(self, values: NDArray[Any]) -> NDArray[Any]:
        """The cell of each value of a `Table` column. Whatever the value, it is a cell: an error would reveal it."""
        if self.parts is not None:
            return self.merge(self.parts.codes(values))
        if not self.lows:
            if values.dtype.kind != "f" and values.max(initial=0) < self.size:
                return values
            return np.asarray(np.fmin(np.abs(values), self.size - 1), np.min_scalar_type(self.size))
        codes = _edges_reached(self.lows[1 : self.size], values).astype(np.min_scalar_type(self.size), copy=False)
        if self.nullable and self.size == len(self.lows) + 1:
            codes += np.isnan(values)  # a NaN has reached every edge
        elif self.nullable:
            missing = np.isnan(values)
            codes[missing] = np.minimum(kinds_of(values[missing]).astype(np.intp) + len(self.lows), self.size - 1)
        return codes

    def merge(self, codes: NDArray[Any]) -> NDArray[Any]:
        """The cell of each cell of `parts`."""
        return np.clip(self.groups, 0, self.size - 1).astype(np.min_scalar_type(self.size)).take(codes)

    def add_up(self, counts: NDArray[Any]) -> NDArray[Any]:
        """From a row of counts for each cell of `parts`, a row for each of these."""
        return np.stack([counts[np.equal(self.groups, group)].sum(axis=0) for group in range(self.size)])

    has_ranges = property(uses.has_ranges)
    merged = uses.merged
    values_at = uses.values_at


def _edges_reached(edges: Sequence[float], values: Floats) -> NDArray[Any]:
    """On many values, comparing each with every edge is several times faster than a search, which must branch."""
    if len(edges) > 120 or len(values) < _VALUES_IN_CACHE:
        return np.searchsorted(edges, values, side="right")
    reached = np.full(len(values), len(edges), np.uint8)
    for start in range(0, len(values), _VALUES_IN_CACHE):
        some, counts = values[start : start + _VALUES_IN_CACHE], reached[start : start + _VALUES_IN_CACHE]
        for edge in edges:
            counts -= (some < edge).view(np.uint8)
    return reached


def cross_cells(codes: Sequence[NDArray[Any]], shape: Sequence[int]) -> NDArray[Any]:
    """Each row's cell in the flattened contingency table of some columns of cell codes."""
    cells = codes[0].astype(np.min_scalar_type(math.prod(shape)))  # narrow integers are several times faster
    for column, size in zip(codes[1:], shape[1:], strict=True):
        cells *= size
        np.add(cells, column, out=cells, casting="unsafe")
    return cells


def cross_count(codes: Sequence[NDArray[Any]], shape: Sequence[int]) -> NDArray[np.int64]:
    """The contingency table of some columns of cell codes."""
    return np.bincount(cross_cells(codes, shape), minlength=math.prod(shape)).reshape(shape)
