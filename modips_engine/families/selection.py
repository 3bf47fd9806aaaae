"""Choosing among candidate models with the exponential mechanism.

Each candidate gets a pilot fit out of the selection's budget. Its score is its penalised log-likelihood of the rows'
public bins, whatever its family.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations

import numpy as np
from pydantic import Field

from modips_engine.boundary.counting import Integers, Tables
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries import CellLoss
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Family, Progress, Sanitized, Selected, Step, Target, unwatched
from modips_engine.settings import Settings
from modips_engine.utility import count_rows_in, tables_of

_PILOTS = Fraction(3, 4)  # of the selection's budget; the picks have the rest
_BOUND = 4.0  # the most that one row can favour one candidate over another, in log-likelihood
_JOINT_CELLS = 5000  # a larger table is scored through its pairs of columns
_PILOT_ROWS = 100_000  # drawn from each pilot, to find its probability of each bin
_PICK = "candidate/"


class Selection(Settings):
    """How a list of candidates is chosen from."""

    share: float = Field(default=0.1, ge=0.001, le=0.999)  # ε₀, as a share of the model's budget
    each_set: bool = False


@dataclass(frozen=True)
class Candidates:
    """Two or more families, which plan and select as one does."""

    families: Sequence[Family]
    selection: Selection

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        """The rest of the budget is shown as the first candidate would spend it."""
        purpose = f"a pilot fit of each of {len(self.families)} candidates, and the choice among them"
        steps = self.families[0].plan(target, custodian.part("candidate-0", 1 - self._share), rows)
        steps = [replace(step, purpose=f"if the first is chosen: {step.purpose}") for step in steps]
        return [Step("candidates", purpose, float(self._share * custodian.budget)), *steps]

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        choosing = custodian.part("candidates", self._share, "candidates")
        pilots = []
        for index, family in enumerate(self.families):
            account = choosing.part(f"pilot-{index}", _PILOTS / len(self.families))
            pilots.append(_pilot(family, target, account, rng))
            progress((index + 1) / len(self.families) / 2)
        query, bonus = _scores(self.families, pilots, target)
        names = [str(index) for index in range(len(self.families))]
        picks = target.sets if self.selection.each_set else 1
        wins = Counter(
            int(
                choosing.picked(key)  # the pilots' draws are random, so a restart would ask another query
                or choosing.pick(query, (1 - _PILOTS) / picks, key, "candidates", names, bonus=bonus)
            )
            for key in (f"{_PICK}{pick}" for pick in range(picks))
        )
        parts = []
        for index, won in sorted(wins.items()):
            name, share = f"candidate-{index}", (1 - self._share) * won / picks
            own = replace(target, sets=target.sets * won // picks)
            selected = self.families[index].select(own, custodian.part(name, share), rng, unwatched)
            parts.append(_Part(name, share, selected))
        return _Winners(target, parts)

    @property
    def _share(self) -> Fraction:
        return Fraction(str(self.selection.share))


def winners(outcomes: Iterable[Outcome], selection: Selection, sets: int) -> list[int]:
    """The candidate behind each sanitization, in the order of the sets; none if the picks were not all made."""
    picked = sorted(int(o.choice) for o in outcomes if o.choice and f"/candidates/{_PICK}" in o.key)
    if not selection.each_set:
        picked *= sets
    return picked if len(picked) == sets else []


def _pilot(family: Family, target: Target, custodian: Custodian, rng: np.random.Generator) -> Table:
    once = replace(target, sets=1, nested=1)
    sanitized = family.select(once, custodian, rng, unwatched).sanitize(custodian)
    [draw] = sanitized.posterior(rng, unwatched)
    return draw.sample(_PILOT_ROWS, rng)


def _scores(families: Sequence[Family], pilots: Sequence[Table], target: Target) -> tuple[CellLoss, Integers]:
    """The mean log-likelihood over the scored tables, and Akaike's penalty for the share of columns in one."""
    axes = list(target.public_axes.values())
    tables: Tables = [tuple(axes)]
    if math.prod(axis.size for axis in axes) > _JOINT_CELLS:
        tables = tables_of(axes, 2) or [(axis,) for axis in axes]
    query = CellLoss(
        tables, np.log(np.column_stack([count_rows_in([pilot], tables) for pilot in pilots]) + 0.5), _BOUND
    )
    penalties = np.array([family.penalty(target) for family in families]) * len(tables[0]) / len(axes)
    return query, -np.rint(penalties / query.form.step).astype(np.int64)


@dataclass(frozen=True)
class _Part:
    """A chosen candidate and its part of the budget."""

    name: str
    share: Fraction
    selected: Selected


@dataclass(frozen=True)
class _Winners:
    target: Target
    parts: Sequence[_Part]

    def sanitize(self, custodian: Custodian) -> Sanitized:
        fits = [part.selected.sanitize(custodian.part(part.name, part.share)) for part in self.parts]
        if len(fits) == 1:
            return fits[0]
        rows = round(np.average([fit.rows for fit in fits], weights=[float(part.share) for part in self.parts]))
        return _Mixed(rows, self.target.public_axes, fits)


@dataclass(frozen=True)
class _Mixed:
    """Sets from different models. A table is supported only if all of them measured it."""

    rows: int
    axes: Mapping[str, Axis]
    fits: Sequence[Sanitized]

    @property
    def supported(self) -> list[tuple[str, ...]]:
        shared = {frozenset(self.axes)}
        for fit in self.fits:
            shared = {names.intersection(other) for names in shared for other in fit.supported} - {frozenset()}
        shared -= {smaller for smaller, larger in combinations(sorted(shared, key=len), 2) if smaller < larger}
        return sorted(tuple(name for name in self.axes if name in names) for names in shared)

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        return [draw for fit in self.fits for draw in fit.posterior(rng, unwatched)]
