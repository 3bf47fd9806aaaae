"""Drawing households: a class for each, its members from the slots, and again for one that breaks a rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.encoding.units import Order
from modips_engine.domain.household import Household
from modips_engine.domain.table import Table
from modips_engine.families.base import Target
from modips_engine.families.households import tuning
from modips_engine.families.households.limits import Limits, of_people
from modips_engine.families.households.model import Homes, Indices, Slots
from modips_engine.families.latent_class.fitting.spread import Spread
from modips_engine.families.latent_class.measuring.survey import declared_axis
from modips_engine.families.latent_class.model.laws import Laws
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.sampling.filling import EvenFiller, Filling
from modips_engine.families.latent_class.sampling.leaning import Lean, offsets
from modips_engine.families.latent_class.sampling.ordering import keep_order
from modips_engine.families.latent_class.sampling.ties import Ties

_TRIAL_SLOTS = 1500


@dataclass(frozen=True)
class HouseholdDraw:
    target: Target
    household: Household
    homes: Homes
    fillings: Sequence[Filling]
    ties: Ties | None = None
    leans: Sequence[Lean] = ()

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        """Whole households, up to the one that reaches so many rows."""
        mean = float(self.homes.weights @ self.homes.slots.sizes)
        found: list[Table] = []
        count = 0
        while count < rows or not found:
            drawn = self.valid(self._dealt(int((rows - count) / mean) + 2, rng), rng)
            found.append(drawn if len(drawn) else possible_households(self.target, self.household))
            count += len(found[-1])
        starts = np.concatenate([table.places == 0 for table in found])
        table = Table(Table.stack(found).values, np.cumsum(starts) - 1)
        return table.take(slice(np.append(np.flatnonzero(starts[rows:]) + rows, count)[0]))

    def valid(self, classes: Indices, rng: np.random.Generator) -> Table:
        """A household from each class that obeys all, or from another class if its own seems to have none."""
        sizes, waiting, found = self.homes.slots.sizes, np.arange(len(classes)), []
        own, same_size, others = tuning.REDRAWS
        for attempt in range(own + same_size + others):
            if attempt >= own:
                like = sizes[classes] if attempt < own + same_size else np.zeros_like(classes)
                classes = self._by_size.draw(like, rng).astype(np.intp)
            table, slots = self._drawn(classes, rng)
            broken = self._broken(table, slots)
            found.append(Table(table.values, waiting[slots.home]).take(~broken[slots.home]))
            classes, waiting = classes[broken], waiting[broken]
            if not len(waiting):
                break
        table = Table.stack(found)
        return table.take(np.argsort(np.asarray(table.units), kind="stable"))

    def _dealt(self, households: int, rng: np.random.Generator) -> Indices:
        """Each class gets its quota."""
        ends = np.cumsum(self.homes.weights, dtype=np.float64)
        points = (np.arange(households) + rng.random()) / households * ends[-1]
        return rng.permutation(np.searchsorted(ends[:-1], points, side="right"))

    def _drawn(self, classes: Indices, rng: np.random.Generator) -> tuple[Table, Slots]:
        homes, names, shared = self.homes, list(self.target.columns), self.household.columns
        members = Slots(homes.slots.sizes[classes])
        slots = homes.slots.starts[classes][members.home] + members.place
        rows = [members.first if name in shared else slice(None) for name in names]
        cells = [law.draw(slots, rng)[whose] for law, whose in zip(self._laws, rows, strict=True)]
        values = [each.values(own, rng)[whose] for each, own, whose in zip(self.fillings, cells, rows, strict=True)]
        if self.ties:
            self.ties.settle(cells, values, offsets(self.leans, cells), rng)
        axes, fillings = {axis.name: axis for axis in homes.layout.axes}, dict(zip(names, self.fillings, strict=True))
        drawn = dict(zip(names, values, strict=True))
        keep_order(self.target, axes, fillings, dict(zip(names, cells, strict=True)), drawn, rng)
        table = Table(drawn | {name: drawn[name][members.first] for name in shared}, members.home)
        return table.take(np.lexsort((*Order(self.household.keys).ranks(table), members.home))), members

    def _broken(self, table: Table, members: Slots) -> NDArray[np.bool_]:
        columns, broken = self.target.columns, np.zeros(len(members.sizes), bool)
        for rule in self.target.rules:
            broken[members.home[rule.broken(table, columns)]] = True
        for member in self.household.members:
            broken |= member.broken(table, columns)
        return broken

    @cached_property
    def _laws(self) -> list[Laws]:
        return [Laws(self.homes.shares[span].T) for span in self.homes.layout.spans]

    @cached_property
    def _by_size(self) -> Laws:
        """For each size, the law of its classes. For 0, or a size that has none, that of all."""
        sizes = self.homes.slots.sizes
        same = np.arange(sizes.max() + 1)[:, None] == sizes
        return Laws(self.homes.weights * (same | ~same.any(axis=1, keepdims=True)))


def possible_households(target: Target, household: Household) -> Table:
    """Some that obey all that the spec says, made without the data. None if it seems to contradict itself."""
    rng, people = np.random.default_rng(0), of_people(target, household)
    layout = Layout(tuple(declared_axis(people, name) for name in target.columns))
    limits, sizes = Limits(target, household, layout), np.ones(target.privacy.max_rows)
    homes = Homes.around(layout, household.columns, np.ones(len(layout.column_of)), sizes, _TRIAL_SLOTS, rng)
    homes = limits.with_rules(limits.with_members(homes, rng), rng)
    fillings = [EvenFiller(axis).draw(np.ones(axis.size), Spread(1, 1, rng))[0] for axis in layout.axes]
    return HouseholdDraw(target, household, homes, fillings).valid(np.arange(len(homes.weights)), rng)
