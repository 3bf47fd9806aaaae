"""A public grid over a model's parameters, and the clipped log-likelihood of the rows on it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from modips_engine.boundary.privacy.noise import Integers
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table

Box = Mapping[str, tuple[float, float]]  # each parameter's range

REACH = 2**23  # fixed point: one record's term is an integer from -REACH to REACH
_TERMS_AT_ONCE = 2**14  # few enough to stay in the cache


class Likelihood(Protocol):
    """A parametric model. `points` has a row for each parameter value, in the order of `box`."""

    @property
    def box(self) -> Box:
        """The grid's edges, unless the spec or a pilot gives others."""

    @property
    def limits(self) -> Box:
        """Where the parameters make sense."""

    @property
    def bound(self) -> float | None:
        """How far one record's log-likelihood is said to vary over the box, if the model says."""

    def records(self, table: Table) -> Floats:
        """A row of numbers for each row, from that row alone."""

    def log_likelihood(self, records: Floats, points: Floats) -> Floats:
        """A term for each record and point. To the last bit, no record's terms may depend on another record."""

    def log_prior(self, points: Floats) -> Floats:
        """Up to a constant."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Equal bins, `bins` to a parameter, numbered with the last parameter running fastest."""

    lows: Floats
    highs: Floats
    bins: int

    @classmethod
    def over(cls, box: Box, bins: int) -> "Grid":
        lows, highs = np.array(list(box.values()), np.float64).T
        return cls(lows, highs, bins)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.bins,) * len(self.lows)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def midpoints(self) -> Floats:
        return self.at(np.asarray(np.indices(self.shape).reshape(len(self.lows), -1).T + 0.5))

    def at(self, positions: Floats) -> Floats:
        """Parameter values, from positions counted in bins."""
        return self.lows + positions / self.bins * (self.highs - self.lows)

    def draw(self, cell: int, rng: np.random.Generator) -> Floats:
        """A point drawn uniformly from a bin."""
        return self.at(np.array(np.unravel_index(cell, self.shape)) + rng.random(len(self.lows)))


@dataclass(frozen=True, eq=False)
class Scorer:
    """Adds up log-likelihoods in such a way that a record moves each sum by at most `REACH`, whatever the model does.

    A record's terms are taken relative to its best one, which leaves the posterior as it is, and cut off `bound`
    below that. A term that is not a finite number counts as the worst.
    """

    likelihood: Likelihood
    grid: Grid
    bound: float

    @property
    def per_nat(self) -> float:
        """The fixed-point units in one unit of log-likelihood."""
        return 2 * REACH / self.bound

    @cached_property
    def log_prior(self) -> Floats:
        """Of each bin, at most 0; minus infinity where the prior rules the bin out."""
        return _below_best(self.likelihood.log_prior(self.grid.midpoints))

    def terms(self, records: Floats) -> Integers:
        with np.errstate(all="ignore"):
            terms = _below_best(self.likelihood.log_likelihood(records, self.grid.midpoints))
            terms *= self.per_nat
            terms += REACH
            return np.asarray(np.rint(np.maximum(terms, -REACH, out=terms), out=terms), np.int64)

    def sums(self, table: Table) -> Integers:
        """The sum over all rows, for each bin."""
        records, repeats = np.unique(self.likelihood.records(table), axis=0, return_counts=True)
        return self._weighted(records, lambda part: repeats[None, part], 1).ravel()

    def block_sums(self, table: Table, blocks: int, generator: Callable[[], np.random.Generator]) -> Integers:
        """The sums within blocks, to one of which each unit is assigned independently at random."""
        from scipy.sparse import csc_array

        units = np.arange(len(table)) if table.units is None else np.unique(table.units, return_inverse=True)[1]
        block = (generator().random(len(table)) * blocks).astype(np.intp)[units]
        records, record = np.unique(self.likelihood.records(table), axis=0, return_inverse=True)
        repeats = csc_array((np.ones(len(table), np.int64), (block, record.ravel())), (blocks, len(records)))
        return self._weighted(records, lambda part: repeats[:, part], blocks)

    def _weighted(self, records: Floats, weights: Callable[[slice], Integers], sums: int) -> Integers:
        total = np.zeros((sums, self.grid.size), np.int64)
        at_once = max(16, _TERMS_AT_ONCE // self.grid.size)
        for start in range(0, len(records), at_once):
            part = slice(start, start + at_once)
            total += weights(part) @ self.terms(records[part])
        return total


def _below_best(values: Floats) -> Floats:
    finite = np.where(np.isfinite(values), values, -np.inf)
    best = finite.max(axis=-1, keepdims=True)
    finite -= np.where(np.isfinite(best), best, 0)
    return finite
