"""Raking a set's weights to public counts. It sees only synthetic rows, and so costs nothing."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from modips_engine.design import Design
from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column, Level
from modips_engine.domain.table import Table
from modips_engine.published.homes import Homes

Counts = Mapping[str, Mapping[Level, float]]  # of each level of some columns

_MOST_SWEEPS = 200
_MOST_SHARED_SWEEPS = 2000  # a household's members pull in several ways, so each sweep moves its weight less
_SETTLED = 1e-9  # the relative change in any level's weights at which the sweeps stop
_SLACK = 5e-3  # of a level's count: the public totals may themselves disagree a little


def raked(table: Table, design: Design) -> Table:
    """The set with weights that meet the `totals`, as nearly as the weight's bounds and the set's rows allow.

    Each weight is multiplied by a factor for each of its row's levels, and then held within the bounds. The rows whose
    level is missing keep their share of the population, and the levels divide the rest in the public proportions.
    A weight that members share is multiplied by the geometric mean of their factors (integrated weighting).
    """
    if not design.totals or design.weight is None:
        return table
    column, given = design.columns[design.weight], table[design.weight]
    present = ~np.isnan(given)
    codes = {name: level_codes(table, name, design.columns)[present] for name in design.totals}
    free = given[present]
    wanted = {name: _targets(codes[name], free, design.columns[name], design.totals[name]) for name in codes}
    homes = (
        Homes.of(table.take(present).units) if design.household and design.weight in design.household.columns else None
    )
    for _ in range(_MOST_SHARED_SWEEPS if homes else _MOST_SWEEPS):
        moved = 0.0
        for name, targets in wanted.items():
            found = np.bincount(codes[name], free.clip(column.lower, column.upper), len(targets))
            ratios = np.divide(targets, found, out=np.ones(len(targets)), where=found > 0)
            free = np.minimum(free * _factors(ratios, codes[name], homes), 1e150)
            moved = max(moved, np.abs(ratios - 1).max())
        if moved < _SETTLED:
            break
    weights = given.copy()
    free = free.clip(column.lower, column.upper)
    if homes:
        alike = np.lexsort([*map(homes.sums, codes.values()), homes.sizes])
        weights[present] = _rounded(free[homes.firsts], column, alike)[homes.of_row]
    else:
        weights[present] = _rounded(free, column, np.lexsort(list(codes.values())))
    return Table({**table.values, design.weight: weights}, table.units)


def unmet_totals(sets: Iterable[Table], columns: Mapping[str, Column], weight: str | None, totals: Counts) -> list[str]:
    """A warning if some set's weights miss a public count."""
    unmet = set()
    for table in sets if totals and weight else ():
        weights, column = np.nan_to_num(table[str(weight)]), columns[str(weight)]
        rounding = column.stride / column.per_unit if column.per_unit else 0
        for name, counts in totals.items():
            codes = level_codes(table, name, columns)
            targets = _targets(codes, weights, columns[name], counts)
            allowed = _SLACK * targets + rounding * np.sqrt(np.bincount(codes, minlength=len(targets)))
            if (np.abs(np.bincount(codes, weights, len(targets)) - targets) > allowed).any():
                unmet.add(name)
    if not unmet:
        return []
    return [
        f"The weights do not meet the totals of {', '.join(sorted(unmet))} in every set. A level may have too few "
        f"rows, the totals may contradict each other, or the bounds of {weight} may be too tight for them."
    ]


def level_codes(table: Table, name: str, columns: Mapping[str, Column]) -> NDArray[np.intp]:
    """With one code for every kind of missing value."""
    return np.asarray(np.minimum(table[name], len(columns[name].categories)), np.intp)


def _factors(ratios: Floats, codes: NDArray[np.intp], homes: Homes | None) -> Floats:
    if homes is None:
        return ratios.take(codes)
    with np.errstate(divide="ignore"):
        return np.asarray(np.exp(homes.sums(np.log(ratios).take(codes)) / homes.sizes)[homes.of_row])


def _targets(codes: NDArray[np.intp], weights: Floats, column: Column, counts: Mapping[Level, float]) -> Floats:
    """For each level, and then for missing."""
    public = np.array([counts[level] for level in column.categories], float)
    missing = weights[codes == len(public)].sum() / max(weights.sum(), 1e-300)
    return np.append(public * (1 - missing), public.sum() * missing)


def _rounded(weights: Floats, column: Column, order: NDArray[np.intp]) -> Floats:
    """To the column's possible values. In this `order` each carries its remainder to the next, which keeps the sums."""
    if column.per_unit is None:
        return weights
    least, most = round(column.lower * column.per_unit), round(column.upper * column.per_unit)
    remainders, steps = np.modf((weights * column.per_unit - least) / column.stride)
    steps[order] += np.diff(np.rint(np.cumsum(remainders[order])), prepend=0)
    return np.asarray((least + steps.clip(0, (most - least) // column.stride) * column.stride) / column.per_unit)
