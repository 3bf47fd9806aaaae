"""Model selection: rounds of picking the tables that the model so far fits worst, and measuring them.

A table is grown by the exponential mechanism: first a pair of columns, then a third and a fourth if they help.
That is as accurate as weighing all three-way tables at once, and its work grows only with the square of the width.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.families.base import Progress
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.fitting.guided import sketched
from modips_engine.families.latent_class.measuring.allocation import Allocation
from modips_engine.families.latent_class.measuring.coarsening import views_of
from modips_engine.families.latent_class.measuring.scores import Scored, Scores, tables_to_expect
from modips_engine.families.latent_class.model.layout import Layout, View, Views
from modips_engine.families.latent_class.model.tables import measure_table

PICKS_A_TABLE = 3  # the pair, and each further column


@dataclass(frozen=True)
class Quota:
    """What selection may spend."""

    shares: Allocation
    selection: Fraction
    favourite: int | None  # a column that every third table must hold

    @property
    def pick(self) -> Fraction:
        return self.selection / (self.shares.picks * PICKS_A_TABLE)

    def table(self, number: int, remaining: Fraction) -> Fraction:
        """An equal part of what is left for this table and those after it, so that a pick not needed is not lost."""
        later = self.shares.picks - number - 1
        return (remaining - later * PICKS_A_TABLE * self.pick) / (later + 1)


def select_tables(
    evidence: Evidence,
    quota: Quota,
    custodian: Custodian,
    rng: np.random.Generator,
    progress: Progress,
) -> Evidence:
    layout = evidence.layout
    if not quota.selection:  # no pick will be committed, so a restart must come to the same coarse views by itself
        rng = np.random.default_rng(0)
    custodian.expect(tables_to_expect(layout))
    tables_a_round = min(tuning.TABLES_A_ROUND, max(1, len(layout.axes) // 3))
    rounds = min(math.ceil(quota.shares.picks / tables_a_round), tuning.MOST_ROUNDS)
    for index, numbers in enumerate(np.array_split(np.arange(quota.shares.picks), rounds)):
        evidence, model = sketched(evidence, rng)
        views = views_of(model)
        scores = Scores(model, views, evidence.rows, quota.shares.regime.caution * evidence.deviation)
        picker = Picker(layout, views, scores, custodian, quota.pick)
        picked: list[Views] = []
        for number in numbers.tolist():
            favourite = quota.favourite if number % 3 == 2 else None
            picked.append(picker.table(f"pick/{number}", picked, favourite, apart=index < rounds / 2))
            key, share = f"table/{number}", quota.table(number, custodian.remaining)
            evidence = evidence.adding(measure_table(layout, picked[-1], custodian, key, "tables", share))
        progress((index + 1) / rounds)
    return evidence


class Picker:
    """The picks of one round. Which candidates are open depends on public and sanitized information alone."""

    def __init__(self, layout: Layout, views: list[View], scores: Scores, custodian: Custodian, share: Share) -> None:
        self._layout, self._scores, self._custodian = layout, scores, custodian
        self._share = share
        self._names = [layout.spell(view) for view in views]
        self._columns = np.array([view.column for view in views])
        self._sizes = np.array([layout.size(view) for view in views])
        self._first, self._second = np.nonzero(self._columns[:, None] < self._columns)
        names = np.array(self._names, dtype=object)
        self._pair_names = names[self._first] + "," + names[self._second]

    def table(self, key: str, picked: Sequence[Views], favourite: int | None, apart: bool) -> Views:
        """A table unlike those already picked this round, whose gain the model does not yet show."""
        open_ = self._open_pairs(picked, favourite, apart)
        among = self._first[open_] * len(self._names) + self._second[open_]
        table = self._pick(f"{key}/0", self._pair_names[open_].tolist(), lambda: self._scores.of_pairs, among)
        for step in range(1, PICKS_A_TABLE):
            grown = self._extend(key, step, table)
            if grown == table:
                break
            table = grown
        return table

    def _open_pairs(self, picked: Sequence[Views], favourite: int | None, apart: bool) -> NDArray[np.bool_]:
        first, second = self._columns[self._first], self._columns[self._second]
        wishes = [self._sizes[self._first] * self._sizes[self._second] <= tuning.MOST_CELLS_IN_A_PAIR]
        if favourite is not None:
            wishes.append((first == favourite) | (second == favourite))
        for table in picked:
            held = np.zeros(len(self._layout.axes), bool)
            held[[view.column for view in table]] = True
            wishes.append(~(held[first] | held[second]) if apart else ~(held[first] & held[second]))
        open_ = np.ones(len(first), bool)
        for wish in wishes:
            if (open_ & wish).any():
                open_ &= wish
        return open_

    def _extend(self, key: str, step: int, table: Views) -> Views:
        fits = self._sizes * math.prod(map(self._layout.size, table)) <= tuning.MOST_CELLS
        further = np.flatnonzero(fits & ~np.isin(self._columns, [view.column for view in table])).tolist()
        name = ",".join(map(self._layout.spell, table))
        candidates = [name, *(f"{name},{self._names[view]}" for view in further)]
        return self._pick(
            f"{key}/{step}", candidates, lambda: self._scores.of_extensions(table, further), np.arange(len(candidates))
        )

    def _pick(self, key: str, candidates: list[str], scored: Callable[[], Scored], among: NDArray[np.intp]) -> Views:
        # Coarse views come from a floating-point fit, which a restart need not repeat. The committed name stands.
        if earlier := self._custodian.picked(key):
            return self._layout.parse(earlier)
        if len(candidates) == 1 or not self._share:  # the first candidate is the plainest
            return self._layout.parse(candidates[0])
        query, bonus = scored()
        choice = self._custodian.pick(query, self._share, key, "selection", candidates, among, bonus[among])
        return self._layout.parse(choice)
