"""Where two ordered columns lie close together, as the ends of a stay do, their gap is modelled too.

No table of bins could show a gap that is much narrower than a bin. So the gap becomes one more column, with its own
relations to the others, and the larger column is then set to the smaller one plus the gap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Gap, Table, nearest_values
from modips_engine.families.base import Draw, Progress, Sanitized, Selected, Step, Synthesizer, Target
from modips_engine.families.latent_class.sampling.ordering import ordered_columns

_SHARE = Fraction(1, 100)  # of the budget, to see which pairs are close: two large counts each need little
_FEW_VALUES = 24  # with no more possible values, the pair's own table shows the gap
_NEAR, _MOSTLY = 1 / 8, 3 / 4  # a gap is worth a column if it is mostly within this part of its bounds
_NARROW = 1 / 2  # and is used if it spreads less than this part of what the smaller column does
_TRIAL_ROWS = 5000


@dataclass(frozen=True)
class WithGaps:
    """A family, or several candidates, which plans and selects as it would with the gaps among its columns."""

    inner: Synthesizer

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        """It is shown as if every pair were close."""
        look = Step("gaps", "whether ordered columns lie close together", float(_SHARE * custodian.budget))
        return [look, *self.inner.plan(_widened(target, gap_columns(target)), _rest(custodian), rows)]

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        possible, close = gap_columns(target), {}
        for gap, column in possible.items():
            axis = binned_axis(gap, column, [column.lower + _NEAR * (column.upper - column.lower)])
            counts = custodian.measure(Counts([axis]), _SHARE / len(possible), f"gaps/{gap}", "gaps").estimate
            if counts[0] > _MOSTLY * counts[: len(axis.lows)].sum():
                close[gap] = column
        return _Selected(
            target, list(close), self.inner.select(_widened(target, close), _rest(custodian), rng, progress)
        )


def gap_columns(target: Target) -> dict[Gap, Column]:
    """Those that may be worth modelling, in the order of their larger columns."""
    found, order = {}, ordered_columns(target) or []
    for rule in sorted((rule for rule in target.rules if rule.order), key=lambda rule: order.index(rule.names[1])):
        gap = Gap(f"{rule.names[1]} − {rule.names[0]}")
        gap.ends = rule.names[0], rule.names[1]
        small, large = (target.columns[name] for name in gap.ends)
        places = None if small.places is None or large.places is None else max(small.places, large.places)
        highest = round(large.upper - small.lower, 9)
        step = large.step if small.step == large.step and small.min == large.min else None
        least = step or (1e-9 * highest if places is None else 10**-places)
        lowest = max(round(large.lower - small.upper, 9), least if rule.less else 0)
        if _is_fine(small) and _is_fine(large) and lowest < highest < 2**52 / 10 ** (places or 0):
            keys: dict[str, Any] = {"min": lowest, "max": highest, "step": step, "decimals": places or None}
            missing = () if small.nullable or large.nullable else None
            found[gap] = Column.model_construct(
                None, type="integer" if places == 0 else "continuous", missing=missing, **keys
            )
    return {
        gap: column for gap, column in found.items() if gap not in target.columns and gap.ends[1] not in _bound(target)
    }


def _bound(target: Target) -> set[str]:
    """The columns that tie a member to the others of a household, and so must stay as they are drawn."""
    if (household := target.household) is None:
        return set()
    compared = [name for rule in target.rules if rule.from_first for name in rule.names]
    return {*household.columns, *household.named, *compared}


def _is_fine(column: Column) -> bool:
    return not column.per_unit or (column.upper - column.lower) * column.per_unit / column.stride > _FEW_VALUES


def _rest(custodian: Custodian) -> Custodian:
    return custodian.part("columns", 1 - _SHARE)


def _widened(target: Target, gaps: Mapping[Gap, Column]) -> Target:
    """Where a preserved table holds both ends and more, so that it asks how long a stay is, the gap's is added."""
    tables = [
        (gap, *(name for name in names if name not in gap.ends))
        for gap in gaps
        for names in target.preserve
        if set(gap.ends) < set(names)
    ]
    columns = dict([*target.columns.items(), *gaps.items()])
    return replace(target, columns=columns, preserve=(*target.preserve, *tables))


@dataclass(frozen=True)
class _Selected:
    target: Target
    gaps: Sequence[Gap]
    inner: Selected

    def sanitize(self, custodian: Custodian) -> Sanitized:
        return _Sanitized(self.target, self.gaps, self.inner.sanitize(_rest(custodian)))


@dataclass(frozen=True)
class _Sanitized:
    target: Target
    gaps: Sequence[Gap]
    inner: Sanitized

    @property
    def rows(self) -> int:
        return self.inner.rows

    @property
    def axes(self) -> Mapping[str, Axis]:
        return {name: self.inner.axes[name] for name in self.target.columns}

    @property
    def supported(self) -> list[tuple[str, ...]]:
        tables = (tuple(name for name in names if name in self.target.columns) for names in self.inner.supported)
        return list(dict.fromkeys(filter(None, tables)))

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        """Under loose bounds any gap looks small, so the fitted model has the last word."""
        draws = self.inner.posterior(rng, progress)
        trial = draws[0].sample(_TRIAL_ROWS, rng)
        narrow = [gap for gap in self.gaps if _spread(trial[gap]) < _NARROW * _spread(trial[gap.ends[0]])]
        return [_Closed(self.target, narrow, draw) for draw in draws]


@dataclass(frozen=True)
class _Closed:
    target: Target
    gaps: Sequence[Gap]
    inner: Draw

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        """A row that would break a rule by it keeps its larger columns as they were drawn, which obey them all."""
        drawn, columns = self.inner.sample(rows, rng), self.target.columns
        values = {name: drawn[name] for name in columns}
        for gap in self.gaps:
            (small, large), column = gap.ends, columns[gap.ends[1]]
            present = ~np.isnan(values[small] + values[large])
            ends = values[small] + _filled(drawn[gap], rng)
            ends = nearest_values(ends, column.lower, column.upper, column.per_unit, column.stride)
            values[large] = np.where(present & ~np.isnan(ends), ends, values[large])
        broken = np.any([rule.broken(Table(values, drawn.units), columns) for rule in self.target.rules], axis=0)
        for gap in self.gaps:
            values[gap.ends[1]] = np.where(broken, drawn[gap.ends[1]], values[gap.ends[1]])
        return Table(values, drawn.units)


def _filled(gaps: Floats, rng: np.random.Generator) -> Floats:
    """The model need not have learnt that a gap is missing only if an end is. Such a row takes another's."""
    missing = np.isnan(gaps)
    return (
        gaps if missing.all() or not missing.any() else np.where(missing, rng.choice(gaps[~missing], len(gaps)), gaps)
    )


def _spread(values: Floats) -> float:
    """Of the middle nine tenths; NaN if there is no value."""
    values = values[~np.isnan(values)]
    return float(np.ptp(np.quantile(values, [0.05, 0.95]))) if len(values) else np.nan
