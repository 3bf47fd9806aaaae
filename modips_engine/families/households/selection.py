"""Rounds of picking the tables that the households so far fit worst, from each lane in turn, and measuring them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement, cycle, islice, product

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.weighting import FIRST, PLACE, PREVIOUS
from modips_engine.families.base import Progress
from modips_engine.families.households import tuning
from modips_engine.families.households.bands import measure_bands
from modips_engine.families.households.fitting import Census
from modips_engine.families.households.model import Homes
from modips_engine.families.latent_class import tuning as default
from modips_engine.families.latent_class.measuring.coarsening import views_of
from modips_engine.families.latent_class.measuring.scores import Scores
from modips_engine.families.latent_class.measuring.selection import PICKS_A_TABLE, Picker, Quota
from modips_engine.families.latent_class.model.layout import View, Views
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import measure_table

_ALIKE = "alike"  # a turn of the later members, for a table of one column in two members


def select_tables(
    census: Census, quota: Quota, custodians: Mapping[str, Custodian], rng: np.random.Generator, progress: Progress
) -> Census:
    turns = list(islice(cycle(tuning.TURNS), quota.shares.picks))
    for name in set(turns) - {_ALIKE}:
        axes = [axis for axis in census.lanes[name].layout.axes if not axis.name.startswith(PREVIOUS)]
        custodians[name].expect(list(combinations_with_replacement(axes, 2)))
    rounds = min(math.ceil(len(turns) / tuning.TABLES_A_ROUND), default.MOST_ROUNDS)
    compared: list[str] = []
    homes = census.start(tuning.SKETCH_SLOTS, rng)
    for index, numbers in enumerate(np.array_split(np.arange(len(turns)), rounds)):
        homes = census.fit(homes, census.goals(), default.SKETCH)
        lanes = {name: _Round(census, name, homes, quota, custodians[name]) for name in census.lanes}
        for number in numbers.tolist():
            name = "later" if turns[number] == _ALIKE else turns[number]
            lane, key = lanes[name], f"{name}/pick/{number}"
            alike = lane.alike(key, _wanted(census, compared)) if turns[number] == _ALIKE else None
            compared += [lane.layout.axes[alike[1].column].name] if alike else []
            views = alike or lane.grown(key, quota.favourite if number % 3 == 2 else None, index < rounds / 2)
            key, share = f"{name}/table/{number}", quota.table(number, custodians[name].remaining)
            if alike and (whole := _for_bands(census, alike)):
                shares = census.shares[lane.layout.spans[whole[1].column]]
                bands = measure_bands(lane.layout, whole, shares, custodians[name], key, share)
                census = replace(census, bands=(*census.bands, bands))
            else:
                census = census.adding(name, measure_table(lane.layout, views, custodians[name], key, "tables", share))
        progress((index + 1) / rounds)
    return census


def _wanted(census: Census, compared: Sequence[str]) -> list[str]:
    """Which columns of another member the next table should hold, given those `compared` so far. If none, any.

    First come the numbers by which the spec sorts or compares members: they are sure to matter, and a noisy pick could
    miss them. Then every second turn is for a new column, or age would take them all and leave couples of any sex.
    """
    limits = census.limits
    ruled = [name for rule in limits.target.rules for name in rule.from_first or ()]
    names = dict.fromkeys([*dict(limits.household.keys[1:]), *ruled])
    numbers = [name for name in names if len(limits.layout.axes[limits.layout.index[name]].lows) > 1]
    if len(compared) < len(numbers):
        return [FIRST + numbers[len(compared)]]
    new = [name for name in limits.target.columns if name not in compared and len(compared) % 2]
    return [whose + name for name in new for whose in (FIRST, PREVIOUS)]


def _for_bands(census: Census, alike: Views) -> Views | None:
    """The first time that a number is picked beside another member's, its bands are measured in place of the table."""
    role, own, other = alike
    numbers = View(own.column), View(other.column)
    shares = census.shares[census.limits.layout.spans[own.column]][: len(census.limits.layout.axes[own.column].lows)]
    banded = len(shares) >= tuning.BINS_FOR_BANDS and shares.max() < tuning.HEAP * shares.sum()
    if not banded or any(each.views[1:] == numbers for each in census.bands):
        return None
    keys = [census.limits.layout.index[name] for name in dict(census.limits.household.keys[:1])]
    return (View(keys[0]) if keys and keys[0] != own.column else role), *numbers


class _Round:
    """One lane's picks, from one fit."""

    def __init__(self, census: Census, lane: str, homes: Homes, quota: Quota, custodian: Custodian) -> None:
        self._lane, self._evidence, self._homes = census.lanes[lane], census.evidence[lane], homes
        self._roles = [*dict(census.limits.household.keys[:1])]
        self._quota, self._custodian, self.layout = quota, custodian, self._lane.layout
        self._picked: list[Views] = []

    def grown(self, key: str, favourite: int | None, apart: bool) -> Views:
        """As the default model picks."""
        self._picked.append(self._picker.table(key, self._picked, favourite, apart))
        return self._picked[-1]

    def alike(self, key: str, wanted: Sequence[str]) -> Views | None:
        """A column beside the first or the previous member's, by role or place: one of the `wanted`, if that can be.

        Most of what ties members together is of this form, and a table that grows from a pair would miss much of it:
        a partner's sex follows from the head's, yet among all members the two are hardly related.
        """
        if not (earlier := self._custodian.picked(key)):
            taken = [{view.column for view in table[-2:]} for table in self._picked]
            tables = [table for table in self._alike_tables() if {view.column for view in table[-2:]} not in taken]
            tables = [table for table in tables if self.layout.axes[table[-1].column].name in wanted] or tables
            if not tables:
                return None
            shares = np.concatenate([self._model.table(table).ravel() for table in tables], dtype=np.float32)[:, None]
            query, bonus = self._scores.scored([[self.layout.axis(view) for view in t] for t in tables], (), shares)
            names, share = (
                [",".join(map(self.layout.spell, table)) for table in tables],
                PICKS_A_TABLE * self._quota.pick,
            )
            earlier = self._custodian.pick(query, share, key, "selection", names, bonus=bonus)
        self._picked.append(self.layout.parse(earlier))
        return self._picked[-1]

    def _alike_tables(self) -> Iterator[Views]:
        index, layout = self.layout.index, self.layout
        second = View(index[PLACE], tuple(int(place > 1) for place in range(layout.axes[index[PLACE]].size)))
        roles = [second, *(view for name in self._roles for view in self._commonest(index[name]))]
        for name in self._lane.weights.linked:
            for role, own in product(roles, self._of(index[name])):
                groups = own.groups and (*own.groups, max(own.groups) + 1)
                for other in (View(index[FIRST + name], own.groups), View(index[PREVIOUS + name], groups)):
                    cells = math.prod(map(layout.size, (role, own, other)))
                    fitting = role is not second or len(roles) == 1 or other.column != index[FIRST + name]
                    if fitting and role.column != own.column and cells <= default.MOST_CELLS:
                        yield role, own, other

    def _commonest(self, column: int) -> Sequence[View]:
        """Roles are merged only if they are rare: partners and children may look alike, but not beside the head."""
        if self.layout.axes[column].has_ranges:
            return self._of(column)
        ranks = np.argsort(np.argsort(-self._model.table((View(column),)), kind="stable"))
        merged = [
            View(column, tuple(np.minimum(ranks, own).tolist())) for own in tuning.OWN_ROLES if own + 1 < len(ranks)
        ]
        return merged if len(merged) == len(tuning.OWN_ROLES) else [*merged, View(column)]

    def _of(self, column: int) -> Sequence[View]:
        return [view for view in self._views if view.column == column]

    @cached_property
    def _model(self) -> Mixture:
        found = self._lane.mixture(self._homes)
        return Mixture.of(self.layout, found.shares + 1e-7, found.weights)  # a cell that nobody holds has no profile

    @cached_property
    def _views(self) -> list[View]:
        return views_of(self._model)

    @cached_property
    def _open(self) -> list[View]:
        """The fewer the candidates, the surer a pick. A column that is settled, as the head's role is, adds nothing."""
        model, axes = self._model, self.layout.axes
        settled = np.maximum.reduceat(model.shares @ model.weights, [span.start for span in self.layout.spans]) > 0.999
        views = [view for view in self._views if not axes[view.column].name.startswith(PREVIOUS)]
        varied = [view for view in views if not settled[view.column]]
        return varied if len({view.column for view in varied}) > 1 else views

    @cached_property
    def _scores(self) -> Scores:
        caution = self._quota.shares.regime.caution * self._evidence.deviation
        return Scores(self._model, self._open, self._evidence.rows, caution)

    @cached_property
    def _picker(self) -> Picker:
        return Picker(self.layout, self._open, self._scores, self._custodian, self._quota.pick)
