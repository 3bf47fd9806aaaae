"""Keeping `less` rules where the bins of their columns overlap."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.base import Target
from modips_engine.families.latent_class.sampling.filling import Filling

_REDRAWS = 20


def ordered_columns(target: Target) -> list[str] | None:
    """The columns of the `less` rules, smaller before larger; None if the rules go round in a circle."""
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for rule in target.rules:
        if rule.less:
            sorter.add(rule.less[1], rule.less[0])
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
    pairs, names = [rule.less for rule in target.rules if rule.less], ordered_columns(target) or []
    if not pairs:
        return
    rows = np.flatnonzero(np.any([values[small] >= values[large] for small, large in pairs], axis=0))
    for _ in range(_REDRAWS):
        for name in names:
            values[name][rows] = fillings[name].values(cells[name][rows], rng)
        rows = rows[np.any([values[small][rows] >= values[large][rows] for small, large in pairs], axis=0)]

    # The few that are left are squeezed in: each value under the ceiling that the larger ones allow, then above the
    # smaller ones. A missing value is NaN, which `fmin` and `fmax` pass over.
    ceilings = {name: np.append(axes[name].highs, np.nan)[cells[name][rows]] for name in names}
    for name in reversed(names):
        for large in (large for small, large in pairs if small == name):
            ceilings[name] = np.minimum(
                ceilings[name], np.nan_to_num(_next(axes[name], ceilings[large], -1), nan=np.inf)
            )
    for name in names:
        squeezed = np.minimum(values[name][rows], ceilings[name])
        for small in (small for small, large in pairs if large == name):
            squeezed = np.maximum(squeezed, np.nan_to_num(_next(axes[name], values[small][rows], 1), nan=-np.inf))
        values[name][rows] = squeezed


def _next(axis: Axis, numbers: Floats, direction: int) -> Floats:
    """The nearest possible value strictly above (1) or below (-1) each number."""
    if axis.per_unit is None:
        return np.asarray(np.nextafter(numbers, direction * np.inf))
    nearest = np.rint(numbers * axis.per_unit)
    return np.asarray((nearest + direction * (direction * (nearest / axis.per_unit - numbers) <= 0)) / axis.per_unit)
