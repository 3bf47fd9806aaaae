"""Keeping `less` and `at_most` rules where the bins of their columns overlap."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import Target
from modips_engine.families.latent_class.sampling.filling import Filling

_REDRAWS = 20


def ordered_columns(target: Target) -> list[str] | None:
    """The columns of those rules, smaller before larger; None if the rules go round in a circle."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for rule in target.rules:
        if rule.order:
            sorter.add(rule.order[1], rule.order[0])
    try:
        return list(sorter.static_order())
    except CycleError:
        return None


def keep_order(
    target: Target,
    axes: Mapping[str, Axis],
    fillings: Mapping[str, Filling],
    cells: Mapping[str, NDArray[Any]],
    values: Mapping[str, NDArray[Any]],
    rng: np.random.Generator,
) -> None:
    """Redraw, within their cells, the values of rows that are out of order. The cells always leave room for it."""
    rules, names = [rule for rule in target.rules if rule.order], ordered_columns(target) or []
    if not rules:
        return

    def out_of_order(rows: NDArray[np.intp] | slice) -> NDArray[np.bool_]:
        table = Table({name: values[name][rows] for name in names})
        return np.asarray(np.any([rule.broken(table, target.columns) for rule in rules], axis=0))

    rows = np.flatnonzero(out_of_order(slice(None)))
    for _ in range(_REDRAWS):
        for name in names:
            values[name][rows] = fillings[name].values(cells[name][rows], rng)
        rows = rows[out_of_order(rows)]

    # The few that are left are squeezed in: each value under the ceiling that the larger ones allow, then above the
    # smaller ones. A missing value is NaN, which bounds nothing and stays as it is.
    ceilings = {name: np.append(axes[name].highs, np.nan).take(cells[name][rows], mode="clip") for name in names}
    for name in reversed(names):
        for rule in (rule for rule in rules if rule.names[0] == name):
            ceiling = _next(axes[name], ceilings[rule.names[1]], -1, strictly=bool(rule.less))
            ceilings[name] = np.where(ceiling < ceilings[name], ceiling, ceilings[name])
    for name in names:
        squeezed = np.where(ceilings[name] < values[name][rows], ceilings[name], values[name][rows])
        for rule in (rule for rule in rules if rule.names[1] == name):
            floor = _next(axes[name], values[rule.names[0]][rows], 1, strictly=bool(rule.less))
            squeezed = np.where(floor > squeezed, floor, squeezed)
        values[name][rows] = squeezed


def _next(axis: Axis, numbers: Floats, direction: int, *, strictly: bool) -> Floats:
    """The nearest possible value above (1) or below (-1) each number, or unless `strictly`, equal to it."""
    numbers = np.nextafter(numbers, direction * np.inf) if strictly else numbers
    if axis.per_unit is None:
        return numbers
    nearest = np.rint(numbers * axis.per_unit)
    nearest += direction * (direction * (nearest / axis.per_unit - numbers) < 0)
    off_step = direction * (round(axis.lows[0] * axis.per_unit) - nearest) % axis.stride
    return np.asarray((nearest + direction * off_step) / axis.per_unit)
