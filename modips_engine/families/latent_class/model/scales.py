"""Scales on which a number's density is smooth: even near zero, and logarithmic far from it."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import value_from
from modips_engine.domain.columns import Column

_CHANCES = np.linspace(0.04, 0.96, 13)
_NORMAL = np.array([NormalDist().inv_cdf(chance) for chance in _CHANCES])
_SMALLEST = 1e-290


def step_of(column: Column) -> float:
    """The gap between two possible values: next to nothing if the column is continuous."""
    least = value_from(column, column.lower)
    return value_from(column, math.nextafter(least, math.inf)) - least


def borders(axis: Axis, step: float) -> Floats:
    """Where each bin starts and the last one ends, with each possible value in the middle of its own stretch."""
    return np.array([*(low - step / 2 for low in axis.lows), axis.highs[-1] + step / 2])


def public_cuts(column: Column, cells: int) -> Floats:
    """Cuts that suit any distribution within the bounds: they are even on a blend of a plain and a log scale."""
    low, high = column.lower, column.upper
    span = max(high - low, _SMALLEST)
    soft = span if column.type == "date" else max(5 * step_of(column), span * (1e-4 if low < 0 < high else 1e-5))
    logs = np.linspace(math.asinh(low / soft), math.asinh(high / soft), 400)
    values = np.unique(np.concatenate([soft * np.sinh(logs), np.linspace(low, high, 100)]).clip(low, high))
    blend = np.arcsinh(values / soft) + 3 * (values - low) / span
    return np.asarray(np.interp(np.linspace(blend[0], blend[-1], cells + 1)[1:-1], blend, values))


@dataclass(frozen=True)
class Scale:
    """asinh(x / soft), less a centre, in units of a spread."""

    soft: float
    centre: float
    spread: float

    @classmethod
    def normalising(cls, edges: Floats, masses: Floats, step: float) -> Self:
        """The scale on which bins with these masses look most like a standard normal law."""
        quantiles = np.interp(_CHANCES, np.cumsum([0, *masses]) / masses.sum(), edges)
        size = max(np.abs(quantiles).max(), _SMALLEST)
        softs = np.maximum(size * np.geomspace(10, 1e-4, 16), step)
        scaled = np.arcsinh(quantiles / softs[:, None])
        centred = scaled - scaled.mean(axis=1, keepdims=True)
        best = np.argmax(np.round(centred @ _NORMAL / (np.linalg.norm(centred, axis=1) + _SMALLEST), 6))
        spread = centred[best] @ _NORMAL / (_NORMAL @ _NORMAL)
        return cls(softs[best], scaled[best].mean(), max(spread, 1e-13))

    def of(self, values: Floats) -> Floats:
        return np.asarray((np.arcsinh(values / self.soft) - self.centre) / self.spread)

    def values(self, places: Floats) -> Floats:
        return np.asarray(self.soft * np.sinh(np.clip(self.centre + self.spread * places, -40, 40)))
