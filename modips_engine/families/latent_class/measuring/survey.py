"""Settling each column's cells, and measuring what is needed to turn them back into values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.rules import meets, spans
from modips_engine.families.base import Target
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.measuring.allocation import Allocation
from modips_engine.families.latent_class.measuring.bins import learned_cuts
from modips_engine.families.latent_class.measuring.histogram import MOST_LOOKS, Histogram, measure_histogram
from modips_engine.families.latent_class.measuring.levels import LevelFiller, grouped_axis, is_grouped
from modips_engine.families.latent_class.sampling.filling import EvenFiller, Filler
from modips_engine.families.latent_class.sampling.shape import Ruler, ShapeFiller

_FEW_VALUES = 12  # a range with no more possible values needs no histogram: each is a bin
_FULL_STAKE = 8.0  # columns whose stakes add up to less get less than the whole share for shape


@dataclass(frozen=True)
class Survey:
    """Each column's cells, with the noisy counts that settled them."""

    axes: Mapping[str, Axis]
    histograms: Mapping[str, Histogram]
    levels: Mapping[str, Outcome]


def survey_shares(target: Target, allocation: Allocation) -> dict[str, float]:
    """The share of the budget for one look at each column that needs one."""
    learned, declared = [], []
    for name, column in target.columns.items():
        axis = declared_axis(target, name)
        if is_grouped(column) or (column.numeric and not column.bins and (axis.has_ranges or axis.size > _FEW_VALUES)):
            learned.append(name)
        elif axis.has_ranges:
            declared.append(name)
    # In a narrow table each column matters more, and in a wide one the histograms must not crowd out the tables.
    each = 1 / max(len(learned) + len(declared), min(len(target.columns) / 4, 4), 1)
    return dict.fromkeys(learned, allocation.bins * each) | dict.fromkeys(declared, allocation.heaps * each)


def declared_axis(target: Target, name: str) -> Axis:
    """A column's public cells, with edges at the thresholds of the rules."""
    column, axis = target.columns[name], target.public_axes[name]
    return binned_axis(name, column, [*axis.lows, *_thresholds(target, name)]) if column.numeric else axis


def survey(target: Target, allocation: Allocation, custodian: Custodian) -> Survey:
    axes = {name: declared_axis(target, name) for name in target.columns}
    histograms, levels = {}, {}
    for name, share in survey_shares(target, allocation).items():
        column = target.columns[name]
        if not column.numeric:
            levels[name] = custodian.measure(Counts([axes[name]]), share, f"levels/{name}", "bins")
            axes[name] = grouped_axis(axes[name], column, levels[name], _sides(target, name))
        elif column.bins:
            histograms[name] = measure_histogram(name, column, axes[name].lows, custodian, share, looks=1)
        else:
            cuts = _thresholds(target, name)
            histograms[name] = histogram = measure_histogram(name, column, cuts, custodian, share, MOST_LOOKS)
            axes[name] = binned_axis(name, column, [*cuts, *learned_cuts(histogram, allocation.bins_a_column)])
    return Survey(axes, histograms, levels)


def shape_shares(allocation: Allocation, found: Survey, evidence: Evidence) -> dict[str, float]:
    """The share of the budget for the positions of each column whose bins hold several values."""
    shares = dict(zip(found.axes, (evidence.shares[span] for span in evidence.layout.spans), strict=True))
    stakes = {
        name: Ruler.of(found.axes[name], histogram).stake(shares[name][: len(found.axes[name].lows)])
        for name, histogram in found.histograms.items()
    }
    whole = max(sum(stakes.values()), _FULL_STAKE)
    return {name: allocation.shape * max(stake / whole, 1e-3) for name, stake in stakes.items() if stake}


def measure_fillers(
    target: Target, found: Survey, shares: Mapping[str, float], custodian: Custodian
) -> Sequence[Filler]:
    def filler(name: str, axis: Axis) -> Filler:
        if name in found.levels:
            return LevelFiller(axis, found.levels[name])
        if name not in shares:
            return EvenFiller(axis)
        ruler = Ruler.of(axis, found.histograms[name])
        sums = custodian.measure(ruler.sums, shares[name], f"positions/{name}", "shape")
        return ShapeFiller(target.columns[name], ruler, found.histograms[name], sums)

    return [filler(name, axis) for name, axis in found.axes.items()]


def _thresholds(target: Target, name: str) -> list[float]:
    ranges = [span for rule in target.rules for ruled, cs in rule.conditions if ruled == name for span in spans(cs)]
    edges = [edge for low, high in ranges for edge in (low, math.nextafter(high, math.inf))]
    return [edge for edge in edges if target.columns[name].lower < edge <= target.columns[name].upper]


def _sides(target: Target, name: str) -> list[tuple[bool, ...]]:
    """For each level, which of the rules' conditions on its column it meets."""
    column = target.columns[name]
    codes = np.arange(len(column.categories))
    met = [
        meets(codes, choices, column) for rule in target.rules for ruled, choices in rule.conditions if ruled == name
    ]
    return [tuple(bool(condition[code]) for condition in met) for code in codes]
