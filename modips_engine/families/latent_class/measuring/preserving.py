"""The preserved tables: their counts, and in each of their groups the sum of each number and of the weight."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Sums
from modips_engine.boundary.queries.formula import cell, column, lookup
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.base import Target
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Density
from modips_engine.families.latent_class.fitting.estimation import Evidence
from modips_engine.families.latent_class.measuring.allocation import preserve_weights, preserved_tables, summed_columns
from modips_engine.families.latent_class.measuring.positions import reach
from modips_engine.families.latent_class.model.layout import Layout, View, Views
from modips_engine.families.latent_class.model.tables import NoisySums, NoisyTable, measure_table, pool


def measure_preserved(
    target: Target, evidence: Evidence, densities: Mapping[str, Density], each: Fraction, custodian: Custodian
) -> Evidence:
    """`each` is the share of a picked table. A weight is summed only, so it adds no dimension to the counts."""
    layout, tables = evidence.layout, preserved_tables(target)
    counted = [tuple(View(layout.index[n]) for n in names if n != target.weight or len(names) == 1) for names in tables]
    weights = preserve_weights([math.prod(map(layout.size, views)) for views in counted])
    for index, (names, views, weight) in enumerate(zip(tables, counted, weights, strict=True)):
        table = measure_table(layout, views, custodian, f"preserve/{index}", "preserve", weight * each)
        evidence = evidence.adding(table)
        for name in (summed := summed_columns(target, names)):
            key, share = f"preserve/{index}/{name}", tuning.SUMS_WEIGHT * each / len(summed)
            sums = _measure_sums(layout, table, name, densities.get(name), custodian, key, share)
            evidence = replace(evidence, sums=(*evidence.sums, sums))
    return replace(evidence, preserved=tuple(counted))


def _measure_sums(
    layout: Layout,
    table: NoisyTable,
    name: str,
    density: Density | None,
    custodian: Custodian,
    key: str,
    share: Fraction,
) -> NoisySums:
    """Each group has its own ruler, so that one of small values is not lost in the noise that large ones need."""
    number = View(layout.index[name])
    groups: Views = tuple(view for view in table.views if view != number)
    axis, axes = layout.axis(number), [layout.axis(view) for view in groups]
    shape = [each.size for each in axes]
    least, greatest = reach(density) if density else (axis.lows[0], axis.highs[-1])
    starts, ends = np.full(math.prod(shape), least), np.full(math.prod(shape), greatest)
    if number in table.views:
        counts = pool([table], (*groups, number)).counts.reshape(len(starts), -1)[:, : len(axis.lows)]
        starts = np.maximum(starts, np.array(axis.lows)[_first_held(counts, table.deviation)])
        ends = np.minimum(ends, np.array(axis.highs)[::-1][_first_held(counts[:, ::-1], table.deviation)])
    starts, ends = np.maximum(starts, axis.lows[0]), np.minimum(ends, axis.highs[-1])
    middles, halves = (starts + ends) / 2, np.where(ends > starts, (ends - starts) / 2, np.inf)

    group = cell(axes[0])
    for each in axes[1:]:
        group = group * each.size + cell(each)
    position = (column(axis.name) - lookup(group, middles)) / lookup(group, halves)
    query = Sums({"position": position}, axes, steps=tuning.POSITION_STEPS)
    outcome = custodian.measure(query, share, key, "preserve")

    # The model's rows beyond a group's ruler count for more than real ones do: as a rule the noise put them there.
    values = (_bin_means(axis, density, least, greatest) - middles[:, None]) / halves[:, None]
    values = np.hstack([values.clip(-tuning.BEYOND, tuning.BEYOND), np.zeros((len(values), axis.nullable))]).reshape(
        *shape, -1
    )
    return NoisySums((*groups, number), values, outcome.estimate[..., 0], outcome.deviation, middles, halves)


def _first_held(counts: Floats, deviation: float) -> Sequence[int]:
    """For each group, how many bins at the start it clearly shuns: they seem empty, and of all rows they are not."""
    everyone = np.maximum(counts.sum(axis=0), 1e-9)
    expected = np.outer(counts.sum(axis=1), np.cumsum(everyone) / everyone.sum())
    found, noise = np.cumsum(counts, axis=1), deviation * np.sqrt(np.arange(counts.shape[1]) + 1)
    shunned = (found < tuning.EMPTY * noise) & (expected - found > tuning.SHUNNED * noise) & (found < expected / 4)
    return list((shunned * np.arange(counts.shape[1])).max(axis=1))  # the last of them stays, in case it is not empty


def _bin_means(axis: Axis, density: Density | None, least: float, greatest: float) -> Floats:
    if density is None:
        return np.array(axis.lows)
    bins = density.cells(axis)[: len(density.present)]
    return np.bincount(bins, density.present * density.values.clip(least, greatest)) / np.bincount(
        bins, density.present
    )
