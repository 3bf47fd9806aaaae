"""The `custom` family: the user's own model, named as `module:name`."""

import hashlib
import importlib
import inspect
import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidationInfo, model_validator

from modips_engine.confidential import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.families.base import Step, Target
from modips_engine.families.procedures.grid import Box
from modips_engine.families.procedures.parametric import Parametric, Procedure
from modips_engine.families.sanitizer import Fit, FixedForm, unkept
from modips_engine.privacy.accountant import Accountant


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


class Custom(Parametric, FixedForm):
    """The user's model has no known sufficient statistic, so its posterior is sanitized on a grid."""

    family: Literal["custom"] = "custom"
    load: str = Field(pattern=r"^\w+(\.\w+)*:\w+$")
    procedure: Procedure = "sdd"

    @model_validator(mode="after")
    def _look_beside_the_spec(self, info: ValidationInfo) -> Self:
        """The folder goes last, so that nothing in it can stand in for an installed module."""
        folder = (info.context or {}).get("folder")
        if folder is not None and str(folder) not in sys.path:
            sys.path.append(str(folder))
            importlib.invalidate_caches()
        return self

    def faults(self, target: Target) -> list[str]:
        if not self.on_grid:
            return ["model.procedure: an own model has no known sufficient statistic; use `sdd`, `direct` or `sphc`"]
        try:
            return self._form_faults() or unkept(self.family, target, tables=False) or self._trial_faults(target)
        except InputError as error:
            return list(error.faults)
        except Exception as error:  # no confidential row is at hand here, so the user's error can be shown
            return [f"model.load: '{self.load}' failed with {type(error).__name__}: {error}"]

    def _form_faults(self) -> list[str]:
        model = self._model()
        members = ("box", "bound", "log_prior", "log_likelihood", "sample")
        if absent := [member for member in members if not hasattr(model, member)]:
            return [f"model.load: '{self.load}' has no `{member}`; see docs/models.md" for member in absent]
        if not model.box or not all(-math.inf < low < high < math.inf for low, high in model.box.values()):
            return [f"model.load: the `box` of '{self.load}' must map each parameter to a finite (low, high)"]
        return [] if 1e-6 <= model.bound <= 1e6 else [f"model.load: the `bound` of '{self.load}' must be 1e-6 to 1e6"]

    def _trial_faults(self, target: Target) -> list[str]:
        """Run the model on its own rows, so that a slip in it shows before any budget is spent."""
        if faults := super().faults(target):
            return faults
        model, grid = self.likelihood(target), self.public_grid(self.likelihood(target))
        possible = grid.midpoints[np.isfinite(model.log_prior(grid.midpoints))]
        if not len(possible):
            return [f"model.load: the `log_prior` of '{self.load}' is finite nowhere on the grid"]
        for point in possible[[0, len(possible) // 2, -1]]:
            for row in model.rows(model.records(model.at(point).sample(3, np.random.default_rng(0)))):
                if not np.isfinite(model.terms(row, grid.midpoints)).any():
                    return [f"model.load: the `log_likelihood` of '{self.load}' is never finite on a row that it drew"]
        return []

    def parameters(self, target: Target) -> int:
        return len(self._model().box)

    @property
    def sources(self) -> dict[str, str]:
        """Of the module that is named, and of the one that defines the model if that is another."""
        modules = dict.fromkeys([self.load.partition(":")[0], type(self._model()).__module__])
        try:
            text = "".join(inspect.getsource(sys.modules[name]) for name in modules if name != "types")
        except (OSError, TypeError):
            return {self.load: "unknown"}  # typed at a prompt, which only `synthesize` can be given
        return {self.load: hashlib.sha256(text.encode()).hexdigest()}

    def likelihood(self, target: Target) -> "_Guarded":
        return _Guarded(self._model(), target.columns)

    def plan(self, target: Target, accountant: Accountant, rows: int) -> list[Step]:
        return self.plan_grid(target, accountant)

    def sanitize(self, target: Target, data: Confidential, accountant: Accountant) -> Fit:
        return self.fit_on_grid(self.likelihood(target), target, data, accountant)

    def _model(self) -> OwnModel:
        module, _, name = self.load.partition(":")
        found = getattr(importlib.import_module(module), name)
        model: OwnModel = found() if isinstance(found, type) else found
        return model


@dataclass(frozen=True)
class _Guarded:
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
        from modips_engine.domain.encoding import decode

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
    guarded: _Guarded
    theta: Mapping[str, float]

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        import pandas as pd

        from modips_engine.domain.encoding import encode

        try:
            table = encode(pd.DataFrame(self.guarded.model.sample(self.theta, rows, rng)), self.guarded.columns)
        except Exception as error:  # sanitized parameters are all that the code was given
            raise InputError(f"model.load: the model's `sample` failed with {type(error).__name__}: {error}") from error
        if len(table) != rows:
            raise InputError("model.load: the model's `sample` must return as many valid rows as it is asked for")
        return table


def _for_each(values: ArrayLike, points: Floats) -> Floats:
    return np.broadcast_to(np.asarray(values, np.float64), len(points))
