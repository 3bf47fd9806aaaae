"""One number's distribution, from noisy counts on several grids.

The log density is a smooth curve, which leans to the normal law on the column's own scale, plus an effect for each
counted cell. The effects have Cauchy's prior, so they stay near zero unless the counts clearly show a heap or a gap.
Noise in an empty tail therefore puts no rows there, and a tail too thin to count goes on as the bulk suggests.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.binning import binned_axis
from modips_engine.domain.columns import Column
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.scales import Scale, borders, public_cuts, step_of

_KNOTS = np.linspace(-4.5, 4.5, 31)
_GAP = _KNOTS[1] - _KNOTS[0]
_MISSING = 0.02  # the share of missing values before any count
_PIECES = np.linspace(-6, 6, 97)
_MOST_STEPS, _SETTLED = 40, 0.01


@dataclass(frozen=True, eq=False)
class Look:
    """A column's noisy counts on one grid."""

    grid: Axis
    counts: Floats
    deviation: float
    sure: float  # noise alone hardly ever gives a count above this


@dataclass(frozen=True, eq=False)
class Positions:
    """Each bin's noisy sum of its rows' positions, which run from -1 to 1 along a ruler and stop at its ends."""

    grid: Axis
    middles: Floats
    halves: Floats
    sums: Floats
    deviation: float

    def adding(self, pieces: Axis) -> Floats:
        """What a row in each piece adds to each sum."""
        values = np.append(np.add(pieces.lows, pieces.highs) / 2, np.zeros(pieces.nullable))
        members = _cells(pieces, self.grid) == np.arange(len(self.sums))[:, None]
        return np.asarray(members * ((values - self.middles[:, None]) / self.halves[:, None]).clip(-1, 1))


@dataclass(frozen=True, eq=False)
class Density:
    pieces: Axis  # finer than every grid that was counted
    counts: Floats  # of each piece, and then of missing values
    slopes: Floats  # of the log counts, against parameters whose posterior is about independent and standard normal

    @cached_property
    def present(self) -> Floats:
        return self.counts[: len(self.pieces.lows)]

    @cached_property
    def single(self) -> NDArray[np.bool_]:
        """Which pieces hold one value."""
        return np.equal(self.pieces.lows, self.pieces.highs)

    @cached_property
    def values(self) -> Floats:
        """The middle of each piece."""
        return np.asarray(np.add(self.pieces.lows, self.pieces.highs) / 2)

    def cells(self, axis: Axis) -> NDArray[np.intp]:
        """The cell of a coarser axis in which each piece lies."""
        return _cells(self.pieces, axis)

    def on(self, axis: Axis) -> tuple[Floats, Floats]:
        """The counts of a coarser axis, and their deviations."""
        adding = (self.cells(axis) == np.arange(axis.size)[:, None]) * self.counts
        return adding.sum(axis=1), np.linalg.norm(adding @ self.slopes, axis=1)


@dataclass(frozen=True, eq=False)
class Readings:
    """All that was measured of one number."""

    name: str
    column: Column
    rows: int
    looks: Sequence[Look]
    cuts: Sequence[float]  # further edges that the pieces must have
    positions: Positions | None = None

    @cached_property
    def density(self) -> Density:
        return _fit(self.name, self.column, self.looks, self.rows, self.cuts, self.positions)


def _fit(
    name: str, column: Column, looks: Sequence[Look], rows: int, cuts: Sequence[float], positions: Positions | None
) -> Density:
    edges, step = [*cuts, *(low for look in looks for low in look.grid.lows)], step_of(column)
    public = binned_axis(name, column, public_cuts(column, 64))
    pieces = binned_axis(name, column, [*edges, *public.lows])
    vague = np.diff(np.interp(borders(pieces, step), borders(public, step), np.arange(len(public.lows) + 1)))
    counts = _raked(pieces, np.append(vague + 1e-9, [1.0] * pieces.nullable), looks, rows)
    for _ in range(2):  # the first fit gives the second a better scale
        scale = _scale(pieces, counts, step)
        pieces = binned_axis(name, column, [*edges, *scale.values(_PIECES)])
        density = _Posterior(pieces, scale, step, looks, rows, positions).mode()
        counts = density.counts
    return density


def landmarks(axis: Axis) -> NDArray[np.bool_]:
    """Which bins hold only zero or only a bound, where heaps are most common."""
    lows = np.array(axis.lows)
    return np.asarray((lows == axis.highs) & np.isin(lows, [0, lows[0], lows[-1]]))


def _cells(pieces: Axis, axis: Axis) -> NDArray[np.intp]:
    return np.append(axis.codes(np.array(pieces.lows)), np.arange(len(axis.lows), axis.size)).astype(np.intp)


def _raked(pieces: Axis, masses: Floats, looks: Sequence[Look], rows: int) -> Floats:
    """A rough estimate: the masses, scaled to each look's sure counts in turn."""
    counts = masses * rows / masses.sum()
    for look in looks:
        cells = _cells(pieces, look.grid)
        now = np.bincount(cells, counts)
        unsure = np.minimum(now, np.maximum(look.counts - look.deviation, 0.05 * look.deviation))
        counts = counts * (np.where(look.counts > look.sure, look.counts, unsure) / now)[cells]
    return np.asarray(counts)


def _scale(pieces: Axis, counts: Floats, step: float) -> Scale:
    """Heaps have effects of their own, so the scale is that of the other rows."""
    present = counts[: len(pieces.lows)]
    heaps = landmarks(pieces) | (np.equal(pieces.lows, pieces.highs) & (present > 0.25 * present.sum()))
    return Scale.normalising(borders(pieces, step), np.where(heaps, 1e-9, 1) * present, step)


def _prior_masses(pieces: Axis, scale: Scale, edges: Floats) -> tuple[Floats, Floats]:
    """Each piece's place on the scale, and its mass before any count."""
    places, bend = ((edges[1:] + edges[:-1]) / 2).clip(-12, 12), tuning.TAIL_BEND
    logs = np.log(np.diff(edges).clip(1e-4, 1)) - bend * np.hypot(bend, places)
    low, middle, high = scale.values(np.array([-1.75, 0, 1.75]))
    logs -= tuning.TEMPER * np.hypot(1, (scale.values(places) - middle) / (high - low + 1e-200)).clip(0, 100)
    masses = np.exp(logs - logs.max())
    return places, np.append(masses, np.full(pieces.nullable, _MISSING * masses.sum()))


def _pooled(pieces: Axis, looks: Sequence[Look]) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Each distinct cell of the looks: the pieces in it, its count, and the precision of that."""
    members = np.vstack([_cells(pieces, look.grid) == np.arange(look.grid.size)[:, None] for look in looks])
    precisions = np.concatenate([np.full(look.grid.size, look.deviation**-2) for look in looks])
    spans = members.argmax(axis=1) * (pieces.size + 1) + members.sum(axis=1)
    _, firsts, same = np.unique(spans, return_index=True, return_inverse=True)
    pooled = np.bincount(same, precisions).astype(float)
    sums = np.bincount(same, precisions * np.concatenate([look.counts for look in looks]))
    return members[firsts], sums / pooled, pooled


def _curve(places: Floats) -> Floats:
    """From the curve's height at each knot to that at each place."""
    left = np.searchsorted(_KNOTS, places).clip(1, len(_KNOTS) - 1) - 1
    along, each = (places - _KNOTS[left]) / _GAP, np.arange(len(places))
    curve = np.zeros((len(places), len(_KNOTS)))
    curve[each, left], curve[each, left + 1] = 1 - along, along
    return curve


def _roughness(pieces: Axis, members: NDArray[np.bool_]) -> Floats:
    alone, bins = members.sum(axis=1) == 1, len(pieces.lows)
    single = alone & (members[:, :bins] @ np.equal(pieces.lows, pieces.highs))
    special = alone & (members @ np.append(landmarks(pieces), np.ones(pieces.nullable, bool)))
    return np.select([special, single], [tuning.LANDMARK_ROUGHNESS, tuning.VALUE_ROUGHNESS], tuning.CELL_ROUGHNESS)


class _Posterior:
    """Its parameters are the curve's height at each knot, then an effect for each counted cell and each tilt."""

    def __init__(
        self, pieces: Axis, scale: Scale, step: float, looks: Sequence[Look], rows: int, positions: Positions | None
    ) -> None:
        places, masses = _prior_masses(pieces, scale, scale.of(borders(pieces, step)))
        self._pieces, self._base = pieces, np.log(masses * rows / masses.sum())
        members, counts, precisions = _pooled(pieces, looks)
        tilts = positions.adding(pieces) if positions else np.zeros((0, pieces.size))

        # What was measured: the cells, the total (which is far better known), and the sums of positions.
        self._adding = np.vstack([members, np.ones(pieces.size), tilts])
        self._counts = np.concatenate([counts, [rows], positions.sums if positions else []])
        tilt_weights = [1 / positions.deviation] * len(tilts) if positions else []
        self._weights = np.concatenate([np.sqrt(precisions), [np.sqrt(precisions.max())], tilt_weights])

        self._design = np.hstack([np.pad(_curve(places), ((0, pieces.nullable), (0, 0))), members.T, tilts.T])
        bends = np.diff(np.eye(len(_KNOTS)), 2, axis=0)
        self._smoothness = bends.T @ bends / (tuning.CURVATURE * _GAP**3) + tuning.RIDGE * np.eye(len(_KNOTS))
        chance = 1 / np.maximum(counts, np.maximum(precisions**-0.5, 1))  # a sample is rough of itself
        self._roughness = np.append(_roughness(pieces, members) ** 2 + chance, [tuning.TILT_ROUGHNESS**2] * len(tilts))

        # The posterior has several modes. The fit starts where the sure counts are, and ignores the others at first.
        start = _raked(pieces, masses, looks, rows)
        self._start = np.log(start) - self._base
        trust = np.minimum(members.T @ ((members @ start) ** 2 * precisions), 1e3)
        trust *= np.where(trust > (looks[0].sure / looks[0].deviation) ** 2, 1, 1e-3)
        self._trust = trust / np.sqrt(members.T @ members.sum(axis=1))

    def mode(self) -> Density:
        """By Gauss and Newton's method, from the parameters that come nearest to the rough estimate."""
        design, knots, trust = self._design, len(_KNOTS), self._trust
        values = np.zeros(design.shape[1])
        values[knots:] = 1
        for _ in range(4):
            values = np.linalg.solve(
                (design.T * trust) @ design + self._prior(values), design.T @ (trust * self._start)
            )
        cost = self._cost(values)
        for _ in range(_MOST_STEPS):
            counts, prior = self._fitted(values), self._prior(values)
            slopes = (self._adding * counts * self._weights[:, None]) @ design
            curvature = slopes.T @ slopes + prior
            residuals = (self._counts - self._adding @ counts) * self._weights
            step = np.linalg.solve(curvature, slopes.T @ residuals - prior @ values)
            for _ in range(20):
                if (lower := self._cost(values + step)) < cost:
                    break
                step /= 2
            else:
                break
            values, gain, cost = values + step, cost - lower, lower
            if gain < _SETTLED:
                break
        root = np.linalg.cholesky(curvature + 1e-12 * np.diag(np.diag(curvature)))
        return Density(self._pieces, self._fitted(values), np.linalg.solve(root, design.T).T)

    def _fitted(self, values: Floats) -> Floats:
        return np.asarray(np.exp((self._base + self._design @ values).clip(-200, 60)))

    def _prior(self, values: Floats) -> Floats:
        """The precision of the normal prior that touches the real one at these values."""
        knots = len(_KNOTS)
        prior = np.diag(np.append(np.zeros(knots), 2 / (self._roughness + values[knots:] ** 2)))
        prior[:knots, :knots] = self._smoothness
        return prior

    def _cost(self, values: Floats) -> float:
        curve, effects = values[: len(_KNOTS)], values[len(_KNOTS) :]
        residuals = (self._counts - self._adding @ self._fitted(values)) * self._weights
        return float(
            (residuals @ residuals + curve @ self._smoothness @ curve) / 2
            + np.log1p(effects**2 / self._roughness).sum()
        )
