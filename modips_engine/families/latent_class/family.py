"""The family's settings, its plan, and the order in which it looks at the rows."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.families.base import Family, Progress, Step, Target
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.posterior import NoisyStatistics, one_blas_thread
from modips_engine.families.latent_class.measuring.allocation import allocate, preserved_weight
from modips_engine.families.latent_class.measuring.levels import is_grouped
from modips_engine.families.latent_class.measuring.moments import measure_moments
from modips_engine.families.latent_class.measuring.preserving import measure_preserved
from modips_engine.families.latent_class.measuring.selection import Quota, select_tables
from modips_engine.families.latent_class.measuring.survey import declared_axis, survey, survey_shares
from modips_engine.families.latent_class.model.guide import Guide
from modips_engine.families.latent_class.model.layout import Layout
from modips_engine.families.latent_class.model.tables import count_deviation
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
            a.name: min(a.size, tuning.MANY_LEVELS) if is_grouped(target.columns[a.name]) else a.size
            for a in layout.axes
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
        """Closer looks, which only the data can call for, would come out of the later steps."""
        allocation = allocate(target, custodian, rows)
        columns = survey_shares(target, allocation).values()
        count = tuning.ROW_COUNT * (not target.privacy.rows_are_public)
        looks, one_way = sum(each.looks for each in columns), float(np.median([each.one_way for each in columns]))
        shape = tuning.SHAPE * any(declared_axis(target, name).has_ranges for name in target.columns)
        moments = allocation.moments * (left := 1 - count - allocation.margins - shape)
        selection = allocation.selection * (left := left - moments)
        preserved = preserved_weight(target)
        each = (left - selection) / (allocation.picks + preserved)
        lines = [
            ("rows", "a rough row count, to size the model", count, count),
            ("bins", "counts that find bins, heaps and rare levels", looks, None),
            ("one_way", "each column's counts", allocation.margins - looks, one_way),
            ("shape", "mean positions within bins, where they help", shape, None),
            ("moments", "the correlations of all columns at once", moments, None),
            ("preserve", "the tables that must be measured", preserved * each, tuning.PRESERVE_WEIGHT * each),
            ("selection", f"picking {allocation.picks} table{'s' * (allocation.picks != 1)}", selection, None),
            ("tables", "the picked tables' counts", allocation.picks * each, each),
        ]
        return [
            Step(stage, purpose, float(custodian.budget) * share, count_deviation(custodian, one) if one else None)
            for stage, purpose, share, one in lines
            if share > 1e-9
        ]

    def select(
        self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress
    ) -> NoisyStatistics:
        rows = count_rows(custodian, tuning.ROW_COUNT)
        allocation = allocate(target, custodian, rows)
        with one_blas_thread():
            found = survey(target, allocation, custodian, rows)
            evidence = measure_moments(found.evidence, allocation, custodian)
            selection = Fraction(allocation.selection) * custodian.remaining
            tables = allocation.picks + preserved_weight(target)
            each = (custodian.remaining - selection) / tables
            evidence = replace(evidence, deviation=count_deviation(custodian, each))
            evidence = measure_preserved(target, evidence, found.densities, each, custodian)
            if target.reference:
                evidence = replace(evidence, guide=Guide.of(target.reference, evidence.layout))
            if allocation.picks:
                quota = Quota(allocation, selection, evidence.layout.index.get(target.weight or ""))
                evidence = select_tables(evidence, quota, custodian, rng, progress)
        return NoisyStatistics(target, evidence, found.fillers)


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
