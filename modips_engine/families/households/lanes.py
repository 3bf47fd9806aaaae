"""The kinds of table that are measured. Each counts some of the members, weighted so that a household moves it by 1.

| Lane | Its rows | Its columns, beside the spec's |
| `first` | The first member of each household | The size |
| `members` | All | The size and the place |
| `later` | All but the first | Those, and the first member's and the previous member's own columns |
| `people` | All, unweighted, for the preserved tables | |

In the model these columns are the same shares seen from another slot, so a lane is a mixture of the slots.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modips_engine.boundary.weighting import FIRST, GRAIN, PLACE, PREVIOUS, SIZE, Weights
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.households import tuning
from modips_engine.families.households.model import Homes, Indices, Slots
from modips_engine.families.latent_class.model.layout import Layout, Singles
from modips_engine.families.latent_class.model.mixture import Mixture


def lane_weights(max_rows: int, mean_size: float, own: Sequence[str] = ()) -> dict[str, Weights]:
    """With weights of 1/size, those who live alone would outweigh the many who don't. So they count less."""
    sizes = tuple(range(1, max_rows + 1))
    full = min(max(round(tuning.FULL_WEIGHT * mean_size), 1), max_rows)
    nobody, everyone = (0,) * max_rows, (GRAIN,) * max_rows
    members = tuple(GRAIN // max(size, full) for size in sizes)
    later = tuple(GRAIN // max(size - 1, 1) for size in sizes)
    return {
        "first": Weights(sizes, everyone, nobody),
        "members": Weights(sizes, members, members),
        "later": Weights(sizes, nobody, later, tuple(own)),
        "people": Weights(sizes, everyone, everyone),
    }


def counting_axis(name: str, count: int, open_ended: bool = False) -> Axis:
    """Of a column that counts from 0, labelled from 1."""
    values = tuple(map(float, range(count)))
    labels = (*(str(number) for number in range(1, count)), f"{count}{'+' * open_ended}")
    return Axis(name, labels, 0, values, values, 1)


@dataclass(frozen=True, eq=False)
class Lane:
    """Its layout starts with the spec's columns, so a view of one of them is the same in all lanes."""

    base: Layout
    weights: Weights

    @cached_property
    def counters(self) -> list[Axis]:
        most = len(self.weights.ends)
        places = counting_axis(PLACE, min(most, tuning.PLACES), most > tuning.PLACES)
        return [counting_axis(SIZE, most), *([places] if any(self.weights.others) else [])]

    @cached_property
    def layout(self) -> Layout:
        linked = [self.base.axes[self.base.index[name]] for name in self.weights.linked]
        firsts, previous = [_renamed(axis, FIRST) for axis in linked], [_or_nobody(axis) for axis in linked]
        return Layout((*self.base.axes, *self.counters, *firsts, *previous))

    def rows(self, sizes: Floats) -> int:
        """The weighted count, given the households of each size."""
        members = np.arange(1, len(sizes) + 1)
        each = self.weights.of(members, 0) + (members - 1) * self.weights.of(members, 1)
        return max(math.ceil(sizes @ each / GRAIN), 1)

    def mixture(self, homes: Homes) -> Mixture:
        seen = Seen(self, homes.slots)
        return Mixture(self.layout, seen.shares(homes.shares), seen.weights(homes.weights))


class Seen:
    """The slots that a lane counts: their shares in its layout, and the way back for a gradient."""

    def __init__(self, lane: Lane, slots: Slots) -> None:
        weights, base = lane.weights.of(slots.sizes[slots.home], slots.place), lane.base
        self.own = np.flatnonzero(weights)
        self._weights, self._homes = weights[self.own].astype(np.float32), slots.home[self.own]
        self._classes, self._cells, place = len(slots.sizes), len(base.column_of), slots.place[self.own]
        self._firsts = np.flatnonzero(np.diff(self._homes, prepend=-1))  # where each household's slots start
        self._first, self._following = slots.first[self.own], (place > 1).astype(np.float32)

        def cells(layout: Layout, prefix: str, less: int = 0) -> Indices:
            spans = [layout.spans[layout.index[prefix + name]] for name in lane.weights.linked]
            return np.array([cell for span in spans for cell in range(span.start, span.stop - less)], np.intp)

        layout = lane.layout
        self._linked, self._of_first, self._of_previous = (
            cells(base, ""),
            cells(layout, FIRST),
            cells(layout, PREVIOUS, 1),
        )
        self._shares = np.zeros((len(layout.column_of), len(self.own)), np.float32)
        for axis, values in zip(lane.counters, (slots.sizes[self._homes] - 1, place), strict=False):
            self._shares[layout.spans[layout.index[axis.name]].start + axis.codes(values), np.arange(len(place))] = 1
        for name in lane.weights.linked:
            self._shares[layout.spans[layout.index[PREVIOUS + name]].stop - 1] = 1 - self._following

    def shares(self, shares: Singles) -> Singles:
        """Overwritten by the next call."""
        self._shares[: self._cells] = shares.take(self.own, axis=1)
        if len(self._linked):
            linked = shares[self._linked]
            self._shares[self._of_first] = linked.take(self._first, axis=1)
            self._shares[self._of_previous] = linked.take(self.own - 1, axis=1) * self._following
        return self._shares

    def weights(self, class_weights: Singles) -> Singles:
        weights = class_weights[self._homes] * self._weights
        return np.asarray(weights / weights.sum())

    def add_slope(self, slope: Singles, total: Singles) -> None:
        """From a slope in this lane's shares to one in the model's, which is held with a row for each slot."""
        total[self.own] += slope[: self._cells].T
        if len(self._linked):
            linked = np.zeros((len(total), len(self._linked)), np.float32)
            linked[self.own - 1] = (slope[self._of_previous] * self._following).T
            linked[self._first[self._firsts]] += np.add.reduceat(slope[self._of_first], self._firsts, axis=1).T
            total[:, self._linked] += linked

    def class_slope(self, slope: Singles, weights: Singles) -> Floats:
        """From a slope in this lane's weights to one in the logarithms of the classes'."""
        return np.asarray(np.bincount(self._homes, weights * (slope - slope @ weights), self._classes), float)


def _renamed(axis: Axis, prefix: str) -> Axis:
    return replace(axis, name=prefix + axis.name, parts=axis.parts and _renamed(axis.parts, prefix))


def _or_nobody(axis: Axis) -> Axis:
    """The previous member's, with a last cell for the second member, whose previous one is the first."""
    more = {"parts": _or_nobody(axis.parts), "groups": (*axis.groups, axis.size)} if axis.parts else {}
    labels = (*axis.labels, "(nobody)")
    return replace(axis, name=PREVIOUS + axis.name, labels=labels, nullable=axis.nullable + 1, **more)  # type: ignore[arg-type]
