"""Rules as structural zeros.

With bin edges at the rules' thresholds, each rule forbids some boxes of cells. A class whose own cells miss every
such box cannot give a row that breaks a rule, so nothing is ever rejected or repaired.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import value_from
from modips_engine.domain.columns import Column
from modips_engine.domain.rules import Choice, Rule, meets
from modips_engine.families.base import Target
from modips_engine.families.latent_class.model.laws import Laws
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.model.mixture import Mixture

Mask = NDArray[np.bool_]
Box = dict[int, Mask]  # some cells of each of some columns

_TRIES = 20


@dataclass(frozen=True)
class Zeros:
    layout: Layout
    boxes: Sequence[Box]

    @classmethod
    def of(cls, target: Target, layout: Layout) -> Self:
        boxes = []
        for rule in target.rules:
            when = premise(rule, target, layout)
            for name, choices in (rule.then or {}).items():
                column = layout.index[name]
                outside = ~_cells_meeting(layout.axes[column], choices, target.columns[name])
                boxes.append(when | {column: outside & when.get(column, True)})
        strict = {rule.less for rule in target.rules if rule.less}
        for chain in _chains([rule.order for rule in target.rules if rule.order]):
            boxes += _out_of_order(chain, strict, target, layout)
        return cls(layout, [box for box in boxes if all(cells.any() for cells in box.values())])

    def possible_row(self, within: Box, masses: NDArray[Any] | None = None) -> dict[int, int] | None:
        """Cells of the ruled columns that lie `within` a box and break no rule, heavy ones first; None if none do."""
        ruled = {column for box in self.boxes for column in box} | set(within)
        open_ = {column: within.get(column, np.ones(self.layout.axes[column].size, bool)) for column in ruled}
        found = _escape(open_, self.boxes)
        if found is None:
            return None
        masses = np.ones(len(self.layout.column_of)) if masses is None else masses
        return {c: int(np.where(cells, masses[self.layout.spans[c]], -1).argmax()) for c, cells in found.items()}

    def impose(self, model: Mixture, rng: np.random.Generator) -> Mixture:
        """Deal each class to one side of each rule: that of a possible row drawn from it, or else the heavier."""
        witnesses, spans = self._witnesses(model, rng), self.layout.spans
        masses, each = model.shares.astype(np.float64), np.arange(len(model.weights))
        for box in self.boxes:
            inside = np.array([masses[spans[c]][cells].sum(0) / masses[spans[c]].sum(0) for c, cells in box.items()])
            held = np.array([cells[witnesses[column]] for column, cells in box.items()])
            cut = np.where(held, np.inf, inside).argmin(axis=0)
            for position, (column, cells) in enumerate(box.items()):
                masses[spans[column]][np.ix_(cells, each[(cut == position) & inside.all(axis=0)])] = 0
        return Mixture.of(self.layout, masses, model.weights)

    def _witnesses(self, model: Mixture, rng: np.random.Generator) -> dict[int, NDArray[Any]]:
        """A possible row for each class. Between them they hold every possible cell, so that the fit can use it."""
        classes, spans = len(model.weights), self.layout.spans
        laws = {c: Laws(model.shares[spans[c]].T) for c in sorted({c for box in self.boxes for c in box})}
        witnesses, waiting = {column: np.zeros(classes, np.intp) for column in laws}, np.arange(classes)
        for _ in range(_TRIES):
            for column, law in laws.items():
                witnesses[column][waiting] = law.draw(waiting, rng)
            inside = [np.all([cells[witnesses[c][waiting]] for c, cells in box.items()], axis=0) for box in self.boxes]
            waiting = waiting[np.any(inside, axis=0)]

        def settle(index: int, within: Box) -> None:
            for column, cell in (self.possible_row(within, model.shares[:, index]) or {}).items():
                witnesses[column][index] = cell

        for index in waiting.tolist():
            settle(index, {})
        spare = rng.permutation(classes)[: classes // 2].tolist()
        for column, cells in witnesses.items():
            for cell in range(size := self.layout.axes[column].size):
                if spare and cell not in cells:
                    settle(spare.pop(), {column: np.arange(size) == cell})
        return witnesses


def premise(rule: Rule, target: Target, layout: Layout) -> Box:
    """The cells of the rows about which a rule says anything."""
    if rule.order:
        return {layout.index[name]: _present(layout.axes[layout.index[name]]) for name in rule.order}
    return {
        layout.index[name]: _cells_meeting(layout.axes[layout.index[name]], choices, target.columns[name])
        for name, choices in (rule.when or {}).items()
    }


def _escape(open_: Box, boxes: Sequence[Box]) -> Box | None:
    """A box inside `open_` that meets none of `boxes`, by backtracking on the one with the fewest ways out."""
    if not all(cells.any() for cells in open_.values()):
        return None
    met = [box for box in boxes if all((cells & open_[column]).any() for column, cells in box.items())]
    if not met:
        return open_
    box = min(met, key=lambda box: sum(bool((open_[column] & ~cells).any()) for column, cells in box.items()))
    for column, cells in box.items():
        if (found := _escape(open_ | {column: open_[column] & ~cells}, met)) is not None:
            return found
        open_ = open_ | {column: open_[column] & cells}
    return None


def _cells_meeting(axis: Axis, choices: tuple[Choice, ...], column: Column) -> Mask:
    """No cell straddles a threshold, so one value speaks for each."""
    if axis.lows:
        return meets(np.array([*axis.lows, *[np.nan] * axis.nullable]), choices, column)
    return meets(np.unique(axis.groups, return_index=True)[1] if axis.groups else np.arange(axis.size), choices, column)


def _present(axis: Axis) -> Mask:
    return np.arange(axis.size) < len(axis.lows)


def _chains(orders: Sequence[tuple[str, str]]) -> Iterator[tuple[str, ...]]:
    """Every run a < b < ... that the `less` and `at_most` rules imply. One that comes back to its start is a cycle."""
    chains: list[tuple[str, ...]] = list(dict.fromkeys(orders))
    while chains:
        yield from chains
        going_on = [chain for chain in chains if len(set(chain)) == len(chain)]
        chains = [(*chain, large) for chain in going_on for small, large in dict.fromkeys(orders) if small == chain[-1]]


def _out_of_order(
    chain: tuple[str, ...], strict: Set[tuple[str, str]], target: Target, layout: Layout
) -> Iterator[Box]:
    """The cells whose first column starts so high that the chain cannot end inside the last column's cell."""
    axes: Mapping[str, Axis] = {name: layout.axes[layout.index[name]] for name in chain}
    present = {layout.index[name]: _present(axis) for name, axis in axes.items()}
    if len(axes) < len(chain):
        yield present
        return
    first, last = axes[chain[0]], axes[chain[-1]]
    for cell, value in enumerate(first.lows):
        for pair in pairwise(chain):
            value = value_from(target.columns[pair[1]], math.nextafter(value, math.inf) if pair in strict else value)
        too_low = np.array([*last.highs, *[np.inf] * last.nullable]) < value
        from_here = _present(first) & (np.arange(first.size) >= cell)
        yield present | {layout.index[chain[0]]: from_here, layout.index[chain[-1]]: too_low}
