"""How the cells of all columns are stacked into one vector, and the tables that can be formed from them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, cross_count

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class View:
    """A column as one dimension of a table: all its cells, or those cells merged into a few groups."""

    column: int
    groups: tuple[int, ...] = ()


Views = tuple[View, ...]


@dataclass(frozen=True)
class Layout:
    axes: tuple[Axis, ...]

    @cached_property
    def spans(self) -> list[slice]:
        """Where each column's cells lie in the stack."""
        ends = np.cumsum([axis.size for axis in self.axes]).tolist()
        return [slice(end - axis.size, end) for axis, end in zip(self.axes, ends, strict=True)]

    @cached_property
    def column_of(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(len(self.axes)), [axis.size for axis in self.axes])

    @cached_property
    def summing(self) -> Singles:
        """The matrix that adds up each column's cells."""
        return np.asarray(self.column_of == np.arange(len(self.axes))[:, None], dtype=np.float32)

    @cached_property
    def index(self) -> dict[str, int]:
        return {axis.name: column for column, axis in enumerate(self.axes)}

    def size(self, view: View) -> int:
        return max(view.groups) + 1 if view.groups else self.axes[view.column].size

    def axis(self, view: View) -> Axis:
        return self.axes[view.column].merged(view.groups) if view.groups else self.axes[view.column]

    def merging(self, views: Sequence[View]) -> Singles:
        """The matrix that takes the stack of all cells to the stack of these views' cells."""
        matrix = np.zeros((sum(map(self.size, views)), len(self.column_of)), np.float32)
        row = 0
        for view in views:
            cells = np.arange(self.spans[view.column].start, self.spans[view.column].stop)
            matrix[row + (np.array(view.groups) if view.groups else np.arange(len(cells))), cells] = 1
            row += self.size(view)
        return matrix

    def count(self, cells: Sequence[NDArray[Any]], views: Views) -> NDArray[np.int64]:
        """A table of sampled rows, given as each column's cells."""
        codes = [np.take(view.groups, cells[view.column]) if view.groups else cells[view.column] for view in views]
        return cross_count(codes, [self.size(view) for view in views])

    def spell(self, view: View) -> str:
        """A view's name in the journal. Names joined by commas name a table."""
        name = self.axes[view.column].name
        return json.dumps([name, view.groups] if view.groups else [name], ensure_ascii=False, separators=(",", ":"))

    def parse(self, table: str) -> Views:
        return tuple(View(self.index[name], *map(tuple, groups)) for name, *groups in json.loads(f"[{table}]"))
