"""A public grid over a model's parameters, and the query for the rows' log-likelihood on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from modips_engine.boundary.queries import Loss
from modips_engine.boundary.queries.formula import Formula
from modips_engine.boundary.queries.losses import OwnTerms, below_best
from modips_engine.domain.axis import Floats

Box = Mapping[str, tuple[float, float]]  # each parameter's range
Records = Mapping[str, Formula]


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

    @property
    def records(self) -> Records:
        """All that the likelihood needs of a row."""

    def log_likelihood(self, points: Floats) -> Formula | OwnTerms:
        """Of a record, at each point."""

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
    """A model on a grid. A record's log-likelihood is cut off `bound` below its best."""

    likelihood: Likelihood
    grid: Grid
    bound: float

    @cached_property
    def log_prior(self) -> Floats:
        """Of each bin, at most 0; minus infinity where the prior rules the bin out."""
        return below_best(self.likelihood.log_prior(self.grid.midpoints))

    @cached_property
    def loss(self) -> Loss:
        model = self.likelihood
        return Loss(model.records, model.log_likelihood(self.grid.midpoints), self.grid.shape, self.bound)
