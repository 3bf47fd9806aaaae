"""Each column by itself: its cells, their counts, and what is needed to turn them back into values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.rules import meets, spans
from modips_engine.families.base import Target
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.borrowing import borrowing
from modips_engine.families.latent_class.fitting.density import Density, Look
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.measuring.allocation import Allocation
from modips_engine.families.latent_class.measuring.levels import LevelFiller, grouped_axis, is_grouped
from modips_engine.families.latent_class.measuring.looks import Search
from modips_engine.families.latent_class.measuring.positions import Ruler, measure_positions, measure_scale_sum
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.tables import NoisyTable
from modips_engine.families.latent_class.sampling.filling import EvenFiller, Filler
from modips_engine.families.latent_class.sampling.shape import ShapeFiller
from modips_engine.families.row_count import set_size


@dataclass(frozen=True)
class Survey:
    evidence: Evidence
    densities: Mapping[str, Density]  # of the columns whose bins hold several values
    fillers: Sequence[Filler]


@dataclass(frozen=True)
class Shares:
    """What one column gets."""

    looks: float  # for counts on other grids than the model's
    one_way: float
    mean: float  # for the sum of a short scale


def survey_shares(target: Target, allocation: Allocation) -> dict[str, Shares]:
    parts = {}
    for name, column in target.columns.items():
        axis = declared_axis(target, name)
        searched = is_grouped(column) or _is_learned(target, name)
        weight = min(allocation.bins_a_column if searched else axis.size, tuning.MANY_LEVELS)
        weight **= allocation.regime.size_exponent
        if searched:
            looks, mean, weight = allocation.regime.looks, 0.0, weight * tuning.SEARCH_WEIGHT
        elif axis.has_ranges:
            looks, mean, weight = tuning.DECLARED_LOOKS, 0.0, weight / (1 - tuning.DECLARED_LOOKS)
        else:
            looks, mean = 0.0, tuning.SCALE_MEAN * (len(axis.lows) > 3)
        parts[name] = weight * np.array([looks, 1 - looks - mean, mean])
    each = allocation.margins / sum(part.sum() for part in parts.values())
    return {name: Shares(*(each * part).tolist()) for name, part in parts.items()}


def declared_axis(target: Target, name: str) -> Axis:
    """A column's public cells, with edges at the thresholds of the rules."""
    column, axis = target.columns[name], target.public_axes[name]
    return binned_axis(name, column, [*axis.lows, *_thresholds(target, name)]) if column.numeric else axis


def survey(target: Target, allocation: Allocation, custodian: Custodian, rows: int) -> Survey:
    """`rows` is a rough count, which each pass over the columns improves."""
    shares = survey_shares(target, allocation)
    axes = {name: declared_axis(target, name) for name in target.columns}
    learned = [name for name in target.columns if _is_learned(target, name)]
    searches: dict[str, Search] = {}
    fillers: dict[str, Filler] = {}
    for name, column in target.columns.items():
        cuts = _thresholds(target, name) if name in learned else axes[name].lows
        searches[name] = Search(name, column, cuts, allocation.regime, custodian)
        if is_grouped(column):
            levels = custodian.measure(Counts([axes[name]]), shares[name].looks, f"levels/{name}", "bins")
            axes[name] = grouped_axis(axes[name], column, levels, _sides(target, name))
            fillers[name] = LevelFiller(axes[name], levels)
        if name in learned:
            searches[name].glance(shares[name].looks * tuning.FIRST_LOOK, rows)
        else:
            searches[name].count(axes[name], shares[name].one_way, f"one_way/{name}", "one_way")

    rows = _rows(searches, custodian)
    for name, search in searches.items():
        if name in learned:
            search.look_closer(shares[name].looks * (1 - tuning.FIRST_LOOK), rows)
            axes[name] = search.settle(allocation.bins_a_column, shares[name].one_way, rows)
        elif axes[name].has_ranges:
            search.look_closer(shares[name].looks, rows)

    rows = _rows(searches, custodian)
    readings = {name: search.readings(rows) for name, search in searches.items() if axes[name].has_ranges}
    rulers = {name: Ruler.of(axes[name], each.density, name not in learned) for name, each in readings.items()}
    for name, positions in measure_positions(rulers, rows, custodian).items():
        readings[name] = replace(readings[name], positions=positions)
    fillers |= {name: ShapeFiller(axes[name], each) for name, each in readings.items()}
    densities = {name: each.density for name, each in readings.items()}

    layout = Layout(tuple(axes.values()))
    one_way = [search.looks[-1 if name in learned else 0] for name, search in searches.items()]
    sums = [
        measure_scale_sum(axis, View(column), shares[name].mean, custodian)
        for column, (name, axis) in enumerate(axes.items())
        if shares[name].mean
    ]
    evidence = Evidence(layout, _margins(target, layout, one_way, densities), tuple(sums), custodian.public_rows)
    return Survey(evidence, densities, [fillers.get(name) or EvenFiller(axis) for name, axis in axes.items()])


def _margins(
    target: Target, layout: Layout, one_way: Sequence[Look], densities: Mapping[str, Density]
) -> tuple[NoisyTable, ...]:
    """Smoothing is a bias, so the columns of a preserved table keep their plain counts."""
    preserved, margins, plain = {name for names in target.preserve for name in names}, [], []
    for column, (name, look) in enumerate(zip(target.columns, one_way, strict=True)):
        margins.append(NoisyTable((View(column),), look.counts, look.deviation))
        if name in densities and name not in preserved:
            counts, doubts = densities[name].on(look.grid)
            doubts = np.maximum(tuning.DOUBT * doubts, tuning.LEAST_DOUBT * look.deviation)
            margins[-1] = NoisyTable((View(column),), counts, doubts)
        elif name not in preserved:
            plain.append(column)
    return tuple(borrowing(layout, margins, plain))


def _rows(searches: Mapping[str, Search], custodian: Custodian) -> int:
    looks = [look for search in searches.values() for look in search.looks]
    precisions = np.array([1 / (look.counts.size * look.deviation**2) for look in looks])
    total = np.average([look.counts.sum() for look in looks], weights=precisions)
    return custodian.public_rows or set_size(float(total), precisions.sum() ** -0.5)


def _is_learned(target: Target, name: str) -> bool:
    column, axis = target.columns[name], declared_axis(target, name)
    return column.numeric and not column.bins and (axis.has_ranges or len(axis.lows) > tuning.FEW_VALUES)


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
