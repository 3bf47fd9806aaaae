"""Fitting the households to the noisy tables of all lanes at once. This is post-processing: it sees no rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modips_engine.boundary.weighting import FIRST, PREVIOUS
from modips_engine.domain.axis import Floats
from modips_engine.families.households import tuning
from modips_engine.families.households.bands import BandMisfit, NoisyBands, sharpened
from modips_engine.families.households.lanes import Lane, Seen
from modips_engine.families.households.limits import Limits
from modips_engine.families.households.model import Homes
from modips_engine.families.households.traits import NoisyTraits
from modips_engine.families.latent_class import tuning as default
from modips_engine.families.latent_class.fitting.anchors import anchors, held
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.fitting.fit import descend
from modips_engine.families.latent_class.fitting.misfit import Goal, Misfit
from modips_engine.families.latent_class.fitting.objective import Objective, Penalty
from modips_engine.families.latent_class.model.layout import Singles, View
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.model.tables import NoisyTable, pool
from modips_engine.families.simplex import project

Goals = Mapping[str, Goal]  # by lane
_Term = tuple[Seen, Misfit, Sequence[BandMisfit]]


@dataclass(frozen=True)
class Census:
    """The noisy statistics so far, by lane. Those of `first` start with the table of sizes."""

    limits: Limits
    lanes: Mapping[str, Lane]
    evidence: Mapping[str, Evidence]
    shares: Floats  # of each column's cells
    bands: tuple[NoisyBands, ...] = ()  # of the later members
    traits: NoisyTraits | None = None

    def adding(self, lane: str, table: NoisyTable) -> "Census":
        return replace(self, evidence={**self.evidence, lane: self.evidence[lane].adding(table)})

    @property
    def sizes(self) -> Floats:
        first = self.evidence["first"]
        least = max((member.min for member in self.limits.household.members), default=1)
        return believed_sizes(pool(first.tables, (View(len(self.limits.layout.axes)),)), first.rows, least)

    def start(self, slots: int, rng: np.random.Generator) -> Homes:
        homes = Homes.around(self.limits.layout, self.limits.household.columns, self.shares, self.sizes, slots, rng)
        return self.limits.with_members(self.fit(homes, self.goals(), tuning.START), rng)

    def goals(self, model: Homes | None = None) -> dict[str, Goal]:
        """Given a model, the preserved tables are held to their measurements."""
        goals = {name: Goal(each.rows, each.tables, each.sums) for name, each in self.evidence.items() if each.tables}
        goals["later"] = replace(goals["later"], tables=[self._held(table) for table in goals["later"].tables])
        for name, each in self.evidence.items():
            if model and each.preserved:
                more = anchors(each.preserved, each.tables, self.lanes[name].mixture(model), each.rows)
                goals[name] = Goal(each.rows, [*each.tables, *more], list(map(held, each.sums)))
        return goals

    def _held(self, table: NoisyTable) -> NoisyTable:
        names = [self.lanes["later"].layout.axes[view.column].name for view in table.views]
        if not any(prefix + name in names for name in names for prefix in (FIRST, PREVIOUS)):
            return table
        return NoisyTable(table.views, *sharpened(table.counts, table.deviation))

    def excess(self, homes: Homes, goals: Goals) -> float:
        return float(np.mean([goal.excess(self.lanes[name].mixture(homes)) for name, goal in goals.items()]))

    def fit(
        self, start: Homes, goals: Goals, run: default.Pass, toward: Homes | None = None, ties: float = 0.0
    ) -> Homes:
        """With a penalty toward an earlier fit, or else toward independent members and columns."""
        members, later = self.evidence["members"], self.evidence["later"]
        measured = replace(members, tables=tuple(table for each in self.evidence.values() for table in each.tables))
        strength = run.strength * measured.penalty(start.people).strength * members.rows / measured.rows
        bands = [*(each.sharpened() for each in self.bands), *self.limits.empty_cells(later.layout, later.deviation)]
        banded = [BandMisfit(later.layout, each, later.rows, strength) for each in bands]

        seen = Seen(self.lanes["members"], start.slots)
        centre = toward.shares if toward else self.shares[:, None].repeat(len(start.slots.home), 1).astype(np.float32)
        reference = Mixture(start.layout, centre, seen.weights((toward or start).weights))
        penalty = Penalty(reference, strength, 0.0 if toward else default.ROUGHNESS, ties)
        terms = []
        for name, goal in goals.items():
            counted = Seen(self.lanes[name], start.slots)
            misfit = Misfit(self.lanes[name].layout, goal, strength, len(counted.own))
            terms.append((counted, misfit, banded if name == "later" else []))
        gradient = _Gradient(start, seen, penalty, terms, self.traits)
        found = descend(Mixture(start.layout, start.shares, start.weights), gradient, run)
        return replace(start, shares=found.shares, weights=found.weights)


def believed_sizes(table: NoisyTable, households: int, least: int = 1) -> Floats:
    """The households of each size, up to the last size that is surely there. None has fewer than `least` members."""
    least = max(least, 1)
    deviations = np.broadcast_to(table.deviation, table.counts.shape)
    tails = np.cumsum(table.counts[::-1])[::-1] / np.sqrt(np.cumsum(deviations[::-1] ** 2)[::-1])
    sure = np.flatnonzero(np.maximum(tails, table.counts / deviations - 1) > tuning.SURE_SIZE) + 1
    most = max(sure.max(initial=0), least, 2)
    sizes = np.maximum(project(table.counts[least - 1 : most], households), 1e-4 * households)
    return np.append(np.zeros(least - 1), sizes)


class _Gradient:
    """Of the lanes' misfits and the penalty. Each slot's part of the penalty is its weight among all members."""

    def __init__(
        self, homes: Homes, members: Seen, penalty: Penalty, terms: Sequence[_Term], traits: NoisyTraits | None
    ) -> None:
        self._homes, self._members, self._terms = homes, members, terms
        self._traits, self._unit = traits, penalty.strength
        self._penalty = Objective(homes.layout, Goal(1, ()), penalty, len(members.own))

    def __call__(self, shares: Singles, log_shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        slots, shared, usual = self._homes.slots, self._homes.shared, self._members.weights(weights)
        slope, weight_slope = self._penalty.gradient(shares, log_shares, usual)
        total, class_slope = np.ascontiguousarray((slope * usual).T), self._members.class_slope(weight_slope, usual)
        for seen, misfit, banded in self._terms:
            lane, own = seen.shares(shares), seen.weights(weights)
            slope, weight_slope = misfit.gradient(lane, own)
            for each in banded:
                each.add_slopes(lane, own, slope, weight_slope)
            seen.add_slope(slope * own, total)
            class_slope += seen.class_slope(weight_slope, own)
        if self._traits:
            self._traits.add_slopes(slots, shares, weights, self._unit, total, class_slope)
        total[:, shared] = np.add.reduceat(total[:, shared], slots.starts)[slots.home]
        return np.divide(total.T, usual, order="C"), (class_slope / weights).astype(np.float32)


def estimate(census: Census, rng: np.random.Generator) -> Homes:
    """The full fit, in the default model's passes: shrunk toward independence, then relaxed toward the data."""
    homes, goals = census.start(tuning.SLOTS, rng), census.goals()
    for _ in range(1 + default.MOST_FURTHER):
        homes = census.fit(homes, goals, default.SHRINK, ties=default.TIES)
        if census.excess(homes, goals) < default.FITTED:
            break
    if census.limits.boxes:
        homes = census.fit(census.limits.with_rules(homes, rng), goals, default.DEALT, ties=default.TIES)
    return census.fit(homes, census.goals(homes), default.RELAX, homes, default.TIES / default.RELAX.strength)
