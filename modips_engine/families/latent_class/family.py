"""The family's settings, its plan, and the order in which it looks at the rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from modips_engine.confidential import Confidential
from modips_engine.domain.axis import Axis
from modips_engine.families.base import Family, Progress, Step, Target
from modips_engine.families.latent_class.allocation import (
    PRESERVE_WEIGHT,
    allocation,
    preserved_tables,
    tables_to_pick,
)
from modips_engine.families.latent_class.cells.levels import MANY_LEVELS, is_grouped
from modips_engine.families.latent_class.cells.ordering import ordered_columns
from modips_engine.families.latent_class.cells.survey import (
    Survey,
    declared_axis,
    measure_fillers,
    shape_shares,
    survey,
    survey_shares,
)
from modips_engine.families.latent_class.estimation import Evidence, whole_views
from modips_engine.families.latent_class.layout import Layout, View
from modips_engine.families.latent_class.posterior import NoisyStatistics, one_blas_thread
from modips_engine.families.latent_class.selection import Quota, select_tables
from modips_engine.families.latent_class.tables import measure_table
from modips_engine.families.latent_class.zeros import Zeros, premise
from modips_engine.privacy.accountant import Accountant

_MOST_PRESERVED_CELLS = 50_000
_MOST_BINS = 500


class LatentClass(Family):
    """A mixture of classes, fitted to a few privately selected count tables. It suits tables of many mixed columns."""

    family: Literal["latent_class"] = "latent_class"

    def faults(self, target: Target) -> list[str]:
        layout = Layout(tuple(declared_axis(target, name) for name in target.columns))
        sizes = {
            a.name: min(a.size, MANY_LEVELS) if is_grouped(target.columns[a.name]) else a.size for a in layout.axes
        }
        faults = [
            f"columns.{name}.bins: `latent_class` takes at most {_MOST_BINS} bins a column; list fewer, or none"
            for name, size in sizes.items()
            if size > _MOST_BINS + 1
        ]
        faults += [
            f"preserve.{index}: the table has over {_MOST_PRESERVED_CELLS:,} cells; preserve smaller tables within it"
            for index, names in enumerate(target.preserve)
            if math.prod(sizes[name] for name in names) > _MOST_PRESERVED_CELLS or len(names) > 8
        ]
        return faults or _contradictions(target, layout)

    def plan(self, target: Target, accountant: Accountant, rows: int) -> list[Step]:
        shares, counts = allocation(target), target.privacy.counts()
        looks, one_way = survey_shares(target), _one_way_shares(target, target.public_axes)
        shape = shares.shape * any(target.columns[name].numeric for name in looks)
        picks, preserved = tables_to_pick(target, accountant, rows), len(_own_tables(target, 0))
        selection = shares.selection * (picks > 0 and len(target.columns) > 1)
        left = 1 - sum(looks.values()) - sum(one_way.values()) - shape - selection
        each = left / (picks + PRESERVE_WEIGHT * (preserved if picks else len(_own_tables(target, picks))))
        lines = [
            ("bins", f"fine counts of {len(looks)} columns, for bins and heaps", sum(looks.values()), None),
            ("one_way", "each column's counts", sum(one_way.values()), float(np.median(list(one_way.values())))),
            ("preserve", "the tables that must be measured", left - picks * each, PRESERVE_WEIGHT * each),
            ("selection", f"picking {picks} tables", selection, None),
            ("tables", "the picked tables' counts", picks * each, each),
            ("shape", "mean positions within bins", shape, None),
        ]
        return [
            Step(stage, purpose, float(accountant.budget) * share, accountant.deviation(one, counts) if one else None)
            for stage, purpose, share, one in lines
            if share > 1e-9
        ]

    def select(
        self, target: Target, data: Confidential, accountant: Accountant, rng: np.random.Generator, progress: Progress
    ) -> "_Selected":
        found = survey(target, data, accountant)
        layout = Layout(tuple(found.axes.values()))
        one_way = [
            measure_table(data, layout, (View(column),), accountant, f"one_way/{name}", "one_way", share)
            for column, (name, share) in enumerate(_one_way_shares(target, found.axes).items())
        ]
        evidence = Evidence(layout, tuple(one_way), data.public_rows(target.privacy))
        shape = shape_shares(
            target, found, {a.name: evidence.shares[span] for a, span in zip(layout.axes, layout.spans, strict=True)}
        )
        picks = tables_to_pick(target, accountant, evidence.rows)
        own = [whole_views(layout, names) for names in _own_tables(target, picks)]
        selection = allocation(target).selection * (picks > 0)
        left = accountant.remaining - Fraction(selection) - sum(map(Fraction, shape.values()))
        each = left / (picks + PRESERVE_WEIGHT * len(own))
        evidence = replace(
            evidence, deviation=accountant.deviation(each, target.privacy.counts()), preserved=tuple(own)
        )
        for index, views in enumerate(own):
            key, share = f"preserve/{index}", PRESERVE_WEIGHT * each
            evidence = evidence.adding(measure_table(data, layout, views, accountant, key, "preserve", share))
        if picks:
            weight = None if target.weight not in layout.index else layout.index[target.weight]
            with one_blas_thread():
                quota = Quota(picks, selection / picks, each, weight)
                evidence = select_tables(data, evidence, quota, accountant, rng, progress)
        return _Selected(target, found, evidence, shape)


@dataclass(frozen=True)
class _Selected:
    target: Target
    found: Survey
    evidence: Evidence
    shape: Mapping[str, float]

    def sanitize(self, data: Confidential, accountant: Accountant) -> NoisyStatistics:
        """The tables were measured as they were picked, since each pick depends on those before. Shapes remain."""
        fillers = measure_fillers(self.target, self.found, self.shape, data, accountant)
        return NoisyStatistics(self.target, self.evidence, fillers)


def _own_tables(target: Target, picks: int) -> list[tuple[str, ...]]:
    """The tables that are measured without being picked. A lone column is its own table."""
    return preserved_tables(target) or ([] if picks or len(target.columns) > 1 else [tuple(target.columns)])


def _one_way_shares(target: Target, axes: Mapping[str, Axis]) -> dict[str, float]:
    shares = allocation(target)
    weights = {name: min(axis.size, MANY_LEVELS) ** shares.size_exponent for name, axis in axes.items()}
    return {name: shares.one_way * weight / sum(weights.values()) for name, weight in weights.items()}


def _contradictions(target: Target, layout: Layout) -> list[str]:
    if ordered_columns(target) is None:
        return ["rules: the `less` rules contradict each other, by going round in a circle; remove one"]
    zeros = Zeros.of(target, layout)
    if zeros.possible_row({}) is None:
        return ["rules: they contradict each other, or the bounds: no row could obey them all; correct or remove one"]
    return [
        f"rules.{index}: no row that it speaks of could obey it, given the bounds and the other rules on "
        f"{', '.join(rule.names)}; correct or remove whichever contradicts"
        for index, rule in enumerate(target.rules)
        if zeros.possible_row(premise(rule, target, layout)) is None
    ]
