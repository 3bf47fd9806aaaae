"""What the user's own model provides, and the likelihood that is made of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from modips_engine.boundary.queries.formula import column
from modips_engine.boundary.queries.losses import OwnTerms
from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.paper.procedures.grid import Box, Records


class OwnModel(Protocol):
    """What the user writes: a class that takes no arguments, or an object. `theta` maps parameters to values."""

    box: Box  # each parameter's public range
    bound: float  # how far one row's log-likelihood varies over the box; enforced, not trusted

    def log_prior(self, theta: Mapping[str, Floats]) -> ArrayLike:
        """At each of many parameter values, up to a constant."""

    def log_likelihood(self, row: Mapping[str, Any], theta: Mapping[str, Floats]) -> ArrayLike:
        """Of one row, at each of many parameter values, up to a constant."""

    def sample(self, theta: Mapping[str, float], rows: int, rng: np.random.Generator) -> Mapping[str, ArrayLike]:
        """Independent rows: an array for each column, or a DataFrame."""


@dataclass(frozen=True)
class Guarded:
    """The user's model as the grid procedures see it. The boundary shows it the rows, and clips what it returns."""

    model: OwnModel
    columns: Mapping[str, Column]

    @property
    def box(self) -> Box:
        return self.model.box

    @property
    def limits(self) -> Box:
        return self.model.box

    @property
    def bound(self) -> float:
        return float(self.model.bound)

    @property
    def records(self) -> Records:
        return {name: column(name) for name in self.columns}

    def log_likelihood(self, points: Floats) -> OwnTerms:
        from modips_engine.domain.decoding import typed_levels

        kinds = {name: one.type if one.numeric else typed_levels(one).to_pylist() for name, one in self.columns.items()}
        return OwnTerms(self.model.log_likelihood, kinds, self._theta(points))

    def log_prior(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(self.model.log_prior(self._theta(points)), np.float64), len(points))

    def at(self, point: Floats) -> "_OwnRows":
        return _OwnRows(self, dict(zip(self.box, point.tolist(), strict=True)))

    def _theta(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.box, points.T.copy(), strict=True))


@dataclass(frozen=True)
class _OwnRows:
    guarded: Guarded
    theta: Mapping[str, float]

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        import pandas as pd

        from modips_engine.boundary.encoding.encoder import encode

        unscaled = {name: one.model_copy(update={"scale": None}) for name, one in self.guarded.columns.items()}
        try:
            table = encode(pd.DataFrame(self.guarded.model.sample(self.theta, rows, rng)), unscaled)
        except Exception as error:  # sanitized parameters are all that the code was given
            raise InputError(f"model.load: the model's `sample` failed with {type(error).__name__}: {error}") from error
        if len(table) != rows:
            raise InputError("model.load: the model's `sample` must return as many valid rows as it is asked for")
        return table
