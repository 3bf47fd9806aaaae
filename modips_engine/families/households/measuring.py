"""The looks at the rows: the households' sizes, each column by itself, and then rounds of picked tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts
from modips_engine.boundary.weighting import PLACE, SIZE, Weights
from modips_engine.domain.household import Household
from modips_engine.families.base import Progress, Target
from modips_engine.families.households import tuning
from modips_engine.families.households.fitting import Census, believed_sizes
from modips_engine.families.households.lanes import Lane, counting_axis, lane_weights
from modips_engine.families.households.limits import Limits, of_people
from modips_engine.families.households.selection import select_tables
from modips_engine.families.households.traits import measure_traits
from modips_engine.families.latent_class import tuning as default
from modips_engine.families.latent_class.fitting.density import Density
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.measuring.allocation import Allocation, allocate, preserved_weight
from modips_engine.families.latent_class.measuring.preserving import measure_preserved
from modips_engine.families.latent_class.measuring.selection import Quota
from modips_engine.families.latent_class.measuring.survey import Survey, survey
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.tables import NoisyTable, count_deviation, measure_table
from modips_engine.families.latent_class.sampling.filling import Filler
from modips_engine.families.row_count import count_rows, set_size


@dataclass(frozen=True)
class Split:
    """The default model's split for as many rows as there are households, with more tables and no moments."""

    allocation: Allocation
    sizes: float  # a share of the family's budget
    fixed: int  # the budget of the tables that are not picked, in picked ones

    @classmethod
    def of(cls, people: Target, firsts: Custodian, households: int) -> "Split":
        usual = allocate(people, firsts, households)
        picks = max(round(tuning.TABLES * usual.picks), len(tuning.TURNS))
        selection = usual.selection or usual.regime.selection
        margins = min(usual.margins, tuning.MOST_MARGINS)
        bins = min(round(tuning.BINS_RATIO * usual.bins_a_column), default.MOST_BINS)
        allocation = replace(usual, margins=margins, moments=0.0, picks=picks, selection=selection, bins_a_column=bins)
        return cls(allocation, max(tuning.SIZES * margins, tuning.LEAST_SIZES), 1 + preserved_weight(people))


def measure(
    target: Target, household: Household, custodian: Custodian, rng: np.random.Generator, progress: Progress
) -> tuple[Census, list[Filler]]:
    people, most = of_people(target, household), target.privacy.max_rows
    own = [name for name in target.columns if name not in household.columns]
    firsts = custodian.weighted(lane_weights(most, 1)["first"])
    split = Split.of(people, firsts, count_rows(firsts, default.ROW_COUNT))
    counted = firsts.measure(Counts([counting_axis(SIZE, most)]), split.sizes, "first/sizes", "sizes")
    sizes = NoisyTable((View(len(target.columns)),), counted.estimate, counted.deviation)
    believed = believed_sizes(sizes, set_size(sizes.counts.sum(), sizes.deviation * most**0.5))

    weights = lane_weights(most, float(np.average(np.arange(len(believed)) + 1, weights=believed)), own)
    custodians = {name: custodian.weighted(each) for name, each in weights.items()}
    surveys = {
        name: _survey(
            people, columns, split.allocation, custodians[name], Lane(Layout(()), weights[name]).rows(believed)
        )
        for name, columns in (("members", own), ("first", household.columns))
        if columns
    }
    census, fillers, densities = _gathered(target, household, surveys, weights)
    traits = measure_traits(
        census.limits.layout, census.shares, own, weights["first"], round(believed.sum()), custodian
    )
    census = replace(census.adding("first", sizes), traits=traits)

    selection = Fraction(split.allocation.selection) * custodian.remaining
    each = (custodian.remaining - selection) / (split.allocation.picks + split.fixed)
    evidence = {
        name: replace(found, deviation=count_deviation(firsts, each)) for name, found in census.evidence.items()
    }
    if target.preserve:
        evidence["people"] = measure_preserved(people, evidence["people"], densities, each, custodians["people"])
    census = replace(census, evidence=evidence)
    for name in ("members", "later"):  # who stands where: each lane needs a first table, to know its count
        layout = census.lanes[name].layout
        views = tuple(
            View(layout.index[column]) for column in (*dict(household.keys[:1]), SIZE if name == "members" else PLACE)
        )
        census = census.adding(
            name, measure_table(layout, views, custodians[name], f"{name}/roles", "tables", each / 2)
        )
    quota = Quota(split.allocation, selection, census.limits.layout.index.get(target.weight or ""))
    return select_tables(census, quota, custodians, rng, progress), fillers


def _survey(people: Target, names: Sequence[str], whole: Allocation, custodian: Custodian, rows: int) -> Survey:
    columns = {name: column for name, column in people.columns.items() if name in names}
    part = replace(whole, margins=whole.margins * len(columns) / len(people.columns))
    return survey(replace(people, columns=columns), part, custodian, rows)


def _gathered(
    target: Target, household: Household, surveys: Mapping[str, Survey], weights: Mapping[str, Weights]
) -> tuple[Census, list[Filler], dict[str, Density]]:
    """The surveys of the members' and the households' columns, in the spec's order of columns."""
    axes, fillers, shares = {}, {}, {}
    densities: dict[str, Density] = {}
    for found in surveys.values():
        densities |= found.densities
        for axis, filler, span in zip(
            found.evidence.layout.axes, found.fillers, found.evidence.layout.spans, strict=True
        ):
            axes[axis.name], fillers[axis.name], shares[axis.name] = axis, filler, found.evidence.shares[span]
    base = Layout(tuple(axes[name] for name in target.columns))
    lanes = {name: Lane(base, each) for name, each in weights.items()}
    evidence = {name: Evidence(lane.layout, (), (), None) for name, lane in lanes.items()}
    for name, found in surveys.items():
        views = [(View(base.index[axis.name]),) for axis in found.evidence.layout.axes]
        tables = tuple(replace(each, views=views[each.views[0].column]) for each in found.evidence.tables)
        sums = tuple(replace(each, views=views[each.views[0].column]) for each in found.evidence.sums)
        evidence[name] = replace(evidence[name], tables=tables, sums=sums)
    stacked = np.concatenate([shares[name] for name in target.columns])
    return (
        Census(Limits(target, household, base), lanes, evidence, stacked),
        [fillers[n] for n in target.columns],
        densities,
    )
