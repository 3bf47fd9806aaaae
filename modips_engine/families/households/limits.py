"""Keeping the classes to `members` and the rules, so that few households have to be drawn again.

What concerns one member, or a count of members, is a structural zero in the slots. What compares two members is fitted
as an empty band of their table.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modips_engine.boundary.weighting import FIRST, PREVIOUS
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.household import Household
from modips_engine.domain.rules import Choice, Rule
from modips_engine.families.base import Target
from modips_engine.families.households import tuning
from modips_engine.families.households.bands import NoisyBands
from modips_engine.families.households.model import Homes
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.zeros import Box, Mask, Zeros, premise

_SURE = 1 - 1e-6


def of_people(target: Target, household: Household, edges: bool = True) -> Target:
    """The target without its households. Every condition stays, in a rule that forbids nothing, to get its bin edge."""
    conditions = [rule.when for rule in target.rules if rule.from_first] + [each.where for each in household.members]
    idle = [Rule.model_construct(when=when, then={}) for when in conditions if when and edges]
    return replace(target, rules=(*(rule for rule in target.rules if not rule.from_first), *idle), household=None)


@dataclass(frozen=True)
class Limits:
    target: Target
    household: Household
    layout: Layout

    def with_members(self, homes: Homes, rng: np.random.Generator) -> Homes:
        """In each class the likeliest slots must hold such a member, and those past the `max` likeliest cannot."""
        masses = _Masses.of(homes)
        for member in self.household.members:
            box = self._box(member.where)
            chances = masses.inside(box).prod(axis=0)
            liking = np.where(
                (chances > 0) & (chances < _SURE), chances - tuning.EARLIER * homes.slots.place, 99 * (2 * chances - 1)
            )
            rank = np.empty_like(homes.slots.place)
            rank[np.lexsort((-liking, homes.slots.home))] = homes.slots.place
            for column, cells in box.items():
                masses.exclude({column: ~cells}, rank < member.min, rng)
            if member.max is not None:
                masses.exclude(box, rank >= member.max, rng)
        return homes.with_masses(masses.values)

    @property
    def boxes(self) -> Sequence[Box]:
        """Those that the rules forbid to any member."""
        return Zeros.of(of_people(self.target, self.household), self.layout).boxes

    def with_rules(self, homes: Homes, rng: np.random.Generator) -> Homes:
        masses = _Masses.of(homes)
        for box in self.boxes:
            masses.exclude(box, np.ones(len(homes.slots.home), bool), rng)
        return homes.with_masses(masses.values)

    def empty_cells(self, later: Layout, deviation: float) -> list[NoisyBands]:
        """For tables of the later members, a count of 0 in all the cells together that no member can be in."""
        return [
            NoisyBands(views, np.where(cells, 0, 1), np.zeros(1), tuning.FORBIDDEN * deviation)
            for views, cells in self._forbidden(later)
            if cells.any()
        ]

    def _forbidden(self, later: Layout) -> Iterator[tuple[tuple[View, ...], Mask]]:
        for name, down in self.household.keys[:1]:
            least, most = _differences(self.layout.axes[self.layout.index[name]])
            cells = least > 0 if down else most < 0
            yield (View(later.index[name]), View(later.index[FIRST + name])), cells
            yield (View(later.index[name]), View(later.index[PREVIOUS + name])), np.pad(cells, [(0, 0), (0, 1)])
        for rule in self.target.rules:
            for name, allowed in (rule.from_first or {}).items():
                own, box = self.layout.index[name], self._box(rule.when or {})
                least, most = _differences(self.layout.axes[own])
                cells = ((most < allowed.ends[0]) | (least > allowed.ends[1])) & np.reshape(box.pop(own, True), (-1, 1))
                views = [View(own), View(later.index[FIRST + name])]
                for column, inside in box.items():
                    views.append(View(column, tuple(inside.astype(int).tolist())))
                    cells = cells[..., None] & np.array([False, True][: 1 + inside.any()])
                yield tuple(views), cells

    def _box(self, conditions: Mapping[str, tuple[Choice, ...]]) -> Box:
        return premise(Rule.model_construct(when=dict(conditions)), self.target, self.layout)


def _differences(axis: Axis) -> tuple[Floats, Floats]:
    """The least and the most by which a value in each cell exceeds one in each cell. NaN if either is missing."""
    if axis.lows:
        lows, highs = (np.array([*ends, *[np.nan] * axis.nullable]) for ends in (axis.lows, axis.highs))
    else:  # levels go by their codes, of which a cell may hold several
        groups, cells = np.array(axis.groups or range(axis.size)), range(axis.size)
        lows, highs = (np.array([np.flatnonzero(groups == cell)[end] for cell in cells], float) for end in (0, -1))
    return (lows[:, None] - highs).round(9), (highs[:, None] - lows).round(9)


@dataclass(frozen=True)
class _Masses:
    homes: Homes
    values: Floats

    @classmethod
    def of(cls, homes: Homes) -> Self:
        return cls(homes, homes.shares.astype(np.float64))

    def inside(self, box: Box) -> Floats:
        """For each of its columns, each slot's chance to lie in the box."""
        columns = [(self.values[self.homes.layout.spans[column]], cells) for column, cells in box.items()]
        return np.array([masses[cells].sum(axis=0) / masses.sum(axis=0) for masses, cells in columns])

    def exclude(self, box: Box, slots: Mask, rng: np.random.Generator) -> None:
        """Cut one column of each slot: one in which a member drawn from it lies outside the box, or else the lightest.

        A slot that is sure to lie in the box is left as it is. Its households are drawn again.
        """
        homes, inside = self.homes, self.inside(box)
        costs = inside + (rng.random(inside.shape) < inside) + 2 * (inside > _SURE)
        cut = np.where(slots & inside.all(axis=0) & (costs.min(axis=0) < 2), costs.argmin(axis=0), -1)
        for position, (column, cells) in enumerate(box.items()):
            span, chosen = homes.layout.spans[column], cut == position
            if homes.shared[span.start]:
                chosen = np.logical_or.reduceat(chosen, homes.slots.starts)[homes.slots.home]
            self.values[span][np.ix_(cells, chosen)] = 0
