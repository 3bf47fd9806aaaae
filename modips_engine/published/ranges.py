"""Bounds and bins for a derived number. The spec gives none, so they are read off the synthetic rows."""

import datetime
import math

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis, public_axis
from modips_engine.domain.columns import EPOCH, Column

_BINS = 12


def as_found(name: str, column: Column, least: float, greatest: float, some: Floats) -> tuple[Column, Axis]:
    """The column between its least and greatest value, in bins that hold about equal shares of `some` values."""
    least, greatest = (0.0, 0.0) if math.isnan(least) else (least, greatest)
    ends = [EPOCH + datetime.timedelta(end) if column.type == "date" else end for end in (least, greatest)]
    whole = [int(end) if isinstance(end, float) and column.type == "integer" else end for end in ends]
    column = column.model_copy(update={"min": whole[0], "max": whole[1]})
    axis, some = public_axis(name, column), some[~np.isnan(some)]
    if not (axis.has_ranges and len(some)):
        return column, axis
    cuts = np.unique(np.quantile(some, np.arange(_BINS + 1) / _BINS, method="lower"))
    # Each cut moves to a round number, by less than the way to its neighbours.
    digits = -np.floor(np.log10(np.minimum(np.diff(cuts)[:-1], np.diff(cuts)[1:])))
    rounded = [round(float(cut), int(places)) for cut, places in zip(cuts[1:-1], digits, strict=True)]
    return column, binned_axis(name, column, rounded) if rounded else axis
