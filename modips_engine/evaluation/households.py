"""Whether the sets keep who lives with whom: distances between tables of households and of their members."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats, cross_cells
from modips_engine.domain.household import Household
from modips_engine.domain.table import Table
from modips_engine.evaluation.distances import TableDistance
from modips_engine.inference.factors import row_weights
from modips_engine.published.homes import Homes

_COMMON = 0.05  # members are counted by each value that this share of the source's people have
_MOST_CELLS = 1_000_000  # a larger table is left out

_Side = tuple[str, NDArray[Any], int]  # of a table: its name, the codes, and how many there can be
_View = tuple[str, list[_Side], Floats]  # a table's kind, its sides, and the weight of each entry


@dataclass(frozen=True)
class Size:
    """The share of households that have so many members."""

    members: int
    source: float
    synthetic: float


@dataclass(frozen=True)
class Kind:
    tables: int
    pooled: float  # the mean distance of the sets stacked
    worst: TableDistance


@dataclass(frozen=True)
class HouseholdComparison:
    source: int  # households
    synthetic: float  # in an average set
    sizes: list[Size]
    distances: dict[str, Kind]


def compare_households(
    source: Table, sets: Sequence[Table], axes: Mapping[str, Axis], household: Household, weight: str | None
) -> HouseholdComparison:
    """Members stand together and in order. A household has the weight of its first member."""
    tables = [source, *sets]
    homes = [Homes.of(table.units) for table in tables]
    largest = max(int(each.sizes.max()) for each in homes)
    common = {
        name: np.flatnonzero(np.bincount(axis.codes(source[name])) >= _COMMON * len(source))
        for name, axis in axes.items()
    }
    views = [_views(table, axes, household, weight, largest, common) for table in tables]
    found: dict[str, list[TableDistance]] = {}
    sizes = []
    for alike in zip(*views, strict=True):
        kind, sides, _ = alike[0]
        if math.prod(size for *_, size in sides) > _MOST_CELLS:
            continue
        real, *each_set = map(_shares, alike)
        pooled = np.mean(each_set, axis=0)
        if kind == "sizes":
            sizes = [Size(size + 1, float(real[size]), float(pooled[size])) for size in range(largest)]
        if real.any() or pooled.any():
            distance = 1 - float(np.minimum(real, pooled).sum())
            found.setdefault(kind, []).append(TableDistance(tuple(name for name, *_ in sides), max(distance, 0.0)))
    kinds = {
        kind: Kind(len(each), float(np.mean([one.distance for one in each])), max(each, key=lambda one: one.distance))
        for kind, each in found.items()
    }
    counts = [len(each.sizes) for each in homes]
    return HouseholdComparison(counts[0], float(np.mean(counts[1:])), sizes, kinds)


def _shares(view: _View) -> Floats:
    _, sides, weights = view
    shape = [size for *_, size in sides]
    totals = np.bincount(cross_cells([codes for _, codes, _ in sides], shape), weights, math.prod(shape))
    return np.asarray(totals / (totals.sum() or 1))


def _views(
    table: Table,
    axes: Mapping[str, Axis],
    household: Household,
    weight: str | None,
    largest: int,
    common: Mapping[str, NDArray[np.intp]],
) -> Iterator[_View]:
    """The same tables in the same order, whatever the rows. The first column of the order is taken for a role."""
    homes, places = Homes.of(table.units), table.places
    codes = {name: axis.codes(table[name]) for name, axis in axes.items()}
    roles = [name for name, _ in household.keys[:1] if name in axes and not axes[name].lows]
    of_home = row_weights(table, weight)[homes.firsts]

    def side(name: str, rows: NDArray[np.intp], whose: str = "") -> _Side:
        return whose + name, codes[name][rows], axes[name].size

    size: _Side = "size", homes.sizes - 1, largest
    yield "sizes", [size], of_home
    firsts = [
        side(name, homes.firsts, "first's " * (name not in household.columns)) for name in axes if name not in roles
    ]
    for pair in combinations([size, *firsts], 2):
        yield "households", list(pair), of_home

    later = np.flatnonzero(places)
    behind = np.repeat(later, places[later])  # each member, once for each one who stands before them
    ahead = behind - 1 - Table({"row": behind}, behind).places
    one, other = np.append(behind, ahead), np.append(ahead, behind)
    for name in (name for name in axes if name not in (*household.columns, *roles)):
        beside = [side(each, later) for each in (*roles, name)]
        yield "with_first", [*beside, side(name, later - places[later], "first's ")], of_home[homes.of_row[later]]
        yield "pairs", [side(name, one), side(name, other, "another's ")], of_home[homes.of_row[one]]
        for cell in common[name]:
            holders = homes.sums(codes[name] == cell).astype(np.intp)
            yield "counts", [size, (f"members with {name} {axes[name].labels[cell]}", holders, largest + 1)], of_home
