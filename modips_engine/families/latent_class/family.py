"""The family's settings, its plan, and the order in which it looks at the rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.domain.axis import Axis
from modips_engine.families.base import Family, Progress, Step, Target
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.fitting.posterior import NoisyStatistics, one_blas_thread
from modips_engine.families.latent_class.measuring.allocation import (
    PRESERVE_WEIGHT,
    ROW_COUNT,
    Allocation,
    allocate,
    preserve_weights,
    preserved_tables,
)
from modips_engine.families.latent_class.measuring.levels import MANY_LEVELS, is_grouped
from modips_engine.families.latent_class.measuring.selection import Quota, select_tables
from modips_engine.families.latent_class.measuring.survey import (
    Survey,
    declared_axis,
    measure_fillers,
    shape_shares,
    survey,
    survey_shares,
)
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.tables import count_deviation, measure_table
from modips_engine.families.latent_class.model.zeros import Zeros, premise
from modips_engine.families.latent_class.sampling.ordering import ordered_columns
from modips_engine.families.row_count import count_rows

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

    def penalty(self, target: Target) -> float:
        """About a pair of columns for each column."""
        free = np.array([axis.size - 1 for axis in target.public_axes.values()])
        return float(free.sum() + (len(free) - 1) * free.mean() ** 2)

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        shares = allocate(target, custodian, rows)
        looks, one_way = survey_shares(target, shares), _one_way_shares(shares, target.public_axes)
        count = ROW_COUNT * (not target.privacy.rows_are_public)
        shape = shares.shape * any(target.columns[name].numeric for name in looks)
        left = 1 - count - sum(looks.values()) - shares.one_way - shape - shares.selection
        each = left / (shares.picks + PRESERVE_WEIGHT * len(preserved_tables(target)))
        lines = [
            ("rows", "a rough row count, to size the model", count, count),
            ("bins", "fine counts, for bins, heaps and rare levels", sum(looks.values()), None),
            ("one_way", "each column's counts", shares.one_way, float(np.median(list(one_way.values())))),
            ("preserve", "the tables that must be measured", left - shares.picks * each, PRESERVE_WEIGHT * each),
            ("selection", f"picking {shares.picks} tables", shares.selection, None),
            ("tables", "the picked tables' counts", shares.picks * each, each),
            ("shape", "mean positions within bins", shape, None),
        ]
        return [
            Step(stage, purpose, float(custodian.budget) * share, count_deviation(custodian, one) if one else None)
            for stage, purpose, share, one in lines
            if share > 1e-9
        ]

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> "_Selected":
        shares = allocate(target, custodian, count_rows(custodian, ROW_COUNT))
        found = survey(target, shares, custodian)
        layout = Layout(tuple(found.axes.values()))
        one_way = [
            measure_table(layout, (View(column),), custodian, f"one_way/{name}", "one_way", share)
            for column, (name, share) in enumerate(_one_way_shares(shares, found.axes).items())
        ]
        evidence = Evidence(layout, tuple(one_way), custodian.public_rows)

        shape = shape_shares(shares, found, evidence)
        kept = sum(map(Fraction, shape.values()), Fraction(0))
        preserved = tuple(tuple(View(layout.index[name]) for name in names) for names in preserved_tables(target))
        each = (custodian.remaining - Fraction(shares.selection) - kept) / (
            shares.picks + PRESERVE_WEIGHT * len(preserved)
        )
        evidence = replace(evidence, deviation=count_deviation(custodian, each), preserved=preserved)
        for index, (views, weight) in enumerate(zip(preserved, preserve_weights(layout, preserved), strict=True)):
            key, share = f"preserve/{index}", weight * each
            evidence = evidence.adding(measure_table(layout, views, custodian, key, "preserve", share))
        if shares.picks:
            quota = Quota(shares, kept, layout.index.get(target.weight or ""))
            with one_blas_thread():
                evidence = select_tables(evidence, quota, custodian, rng, progress)
        return _Selected(target, found, evidence, shape)


@dataclass(frozen=True)
class _Selected:
    target: Target
    found: Survey
    evidence: Evidence
    shape: Mapping[str, float]

    def sanitize(self, custodian: Custodian) -> NoisyStatistics:
        """The tables were measured as they were picked, since each pick depends on those before. Shapes remain."""
        fillers = measure_fillers(self.target, self.found, self.shape, custodian)
        return NoisyStatistics(self.target, self.evidence, fillers)


def _one_way_shares(shares: Allocation, axes: Mapping[str, Axis]) -> dict[str, float]:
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
