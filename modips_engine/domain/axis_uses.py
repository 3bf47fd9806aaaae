"""The methods of `Axis` that models use, and that no confidential row passes through."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.table import missing_numbers

if TYPE_CHECKING:
    from modips_engine.domain.axis import Axis


def has_ranges(axis: "Axis") -> bool:
    """Whether some bin holds more than one value."""
    return axis.lows != axis.highs


def merged(axis: "Axis", groups: Sequence[int], names: Mapping[int, str] | None = None) -> "Axis":
    """The axis whose cell `groups[i]` holds this one's cell `i`. It counts rows, but cannot give values."""
    members: list[list[str]] = [[] for _ in range(max(groups) + 1)]
    for label, group in zip(axis.labels, groups, strict=True):
        members[group].append(label)
    labels = tuple((names or {}).get(group, " | ".join(cells)) for group, cells in enumerate(members))
    missing = len(set(groups[axis.size - axis.nullable :]))
    return type(axis)(axis.name, labels, missing, parts=axis, groups=tuple(groups))


def values_at(axis: "Axis", codes: NDArray[Any], positions: NDArray[np.float64]) -> NDArray[Any]:
    """A `Table` column with each row at a position in [0, 1) within its cell."""
    if not axis.lows:
        return codes.astype(np.min_scalar_type(axis.size))
    missing, codes = missing_numbers(np.arange(axis.nullable)), codes.astype(np.intp, copy=False)
    lows, highs = np.append(axis.lows, missing), np.append(axis.highs, missing)
    if not axis.has_ranges:
        return lows.take(codes)
    if axis.per_unit is None:
        low, high = lows.take(codes), highs.take(codes)
        values = np.clip(low * (1 - positions) + high * positions, low, high)
    else:
        first, last = np.rint(lows * axis.per_unit).take(codes), np.rint(highs * axis.per_unit).take(codes)
        steps = np.floor(positions * ((last - first) / axis.stride + 1))
        values = np.minimum(first + steps * axis.stride, last) / axis.per_unit
    return np.where(codes < len(axis.lows), values, lows.take(codes)) if axis.nullable > 1 else np.asarray(values)
