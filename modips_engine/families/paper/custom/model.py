"""What the user's own model provides, and the guard through which it sees the rows."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.paper.procedures.grid import Box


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
    """Shows the user's code one row at a time, so that no row's terms can depend on another row."""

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

    def records(self, table: Table) -> Floats:
        return np.column_stack([table[name] + 0.0 for name in self.columns])  # -0.0 would be merged with 0.0

    def rows(self, records: Floats) -> list[dict[str, Any]]:
        from modips_engine.domain.decoding import decode

        columns = zip(self.columns.items(), records.T, strict=True)
        table = Table(
            {name: values if column.numeric else values.astype(np.intp) for (name, column), values in columns}
        )
        rows: list[dict[str, Any]] = decode(table, self.columns).to_pylist()
        return rows

    def terms(self, row: Mapping[str, Any], points: Floats) -> Floats:
        return _for_each(self.model.log_likelihood(row, self._theta(points)), points)

    def log_likelihood(self, records: Floats, points: Floats) -> Floats:
        """A row on which the user's code fails counts for nothing. The error would reveal it, so it is dropped."""
        terms = np.empty((len(records), len(points)))
        with warnings.catch_warnings(action="ignore"):
            for index, row in enumerate(self.rows(records)):
                try:
                    terms[index] = self.terms(row, points)
                except (Exception, SystemExit):
                    terms[index] = np.nan
        return terms

    def log_prior(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return _for_each(self.model.log_prior(self._theta(points)), points)

    def at(self, point: Floats) -> "_OwnRows":
        return _OwnRows(self, dict(zip(self.box, point.tolist(), strict=True)))

    def _theta(self, points: Floats) -> dict[str, Floats]:
        """A copy, since code that wrote to it would pass one row's values on to the next."""
        return dict(zip(self.box, points.T.copy(), strict=True))


@dataclass(frozen=True)
class _OwnRows:
    guarded: Guarded
    theta: Mapping[str, float]

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        import pandas as pd

        from modips_engine.boundary.encoding.encoder import encode

        try:
            table = encode(pd.DataFrame(self.guarded.model.sample(self.theta, rows, rng)), self.guarded.columns)
        except Exception as error:  # sanitized parameters are all that the code was given
            raise InputError(f"model.load: the model's `sample` failed with {type(error).__name__}: {error}") from error
        if len(table) != rows:
            raise InputError("model.load: the model's `sample` must return as many valid rows as it is asked for")
        return table


def _for_each(values: ArrayLike, points: Floats) -> Floats:
    return np.broadcast_to(np.asarray(values, np.float64), len(points))
