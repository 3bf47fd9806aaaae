"""The `custom` family: the user's own model, named as `module:name`."""

import hashlib
import importlib
import inspect
import math
import sys
from typing import Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from modips_engine.boundary.custodian import Custodian
from modips_engine.errors import InputError
from modips_engine.families.base import Step, Target
from modips_engine.families.paper.common.fixed_form import Fit, FixedForm, keeping_faults, kind_faults
from modips_engine.families.paper.custom.model import Guarded, OwnModel
from modips_engine.families.paper.procedures.parametric import Parametric, Procedure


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
            return (
                self._form_faults()
                or keeping_faults(self.family, target, keeps_tables=False)
                or kind_faults(self.family, target, target.columns)
                or super().faults(target)
                or self._trial_faults(target)
            )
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
        model = self.likelihood(target)
        grid = self.public_grid(model)
        possible = grid.midpoints[np.isfinite(model.log_prior(grid.midpoints))]
        if not len(possible):
            return [f"model.load: the `log_prior` of '{self.load}' is finite nowhere on the grid"]
        terms = model.log_likelihood(grid.midpoints)
        for point in possible[[0, len(possible) // 2, -1]]:
            table = model.at(point).sample(3, np.random.default_rng(0))
            for row in range(len(table)):
                if not np.isfinite(np.broadcast_to(terms.of_row(table, row), grid.size)).any():
                    return [f"model.load: the `log_likelihood` of '{self.load}' is never finite on a row that it drew"]
        return []

    def parameters(self, target: Target) -> int:
        return len(self._model().box)

    @property
    def sources(self) -> dict[str, str]:
        """Of the module that is named, and of the one that defines the model if that is another."""
        modules = dict.fromkeys([self.load.partition(":")[0], type(self._model()).__module__])
        modules.pop("types", None)  # where a SimpleNamespace is defined
        try:
            text = "".join(inspect.getsource(sys.modules[name]) for name in modules)
        except (OSError, TypeError):
            return {self.load: "unknown"}  # typed at a prompt, which only `synthesize` can be given
        return {self.load: hashlib.sha256(text.encode()).hexdigest()}

    def likelihood(self, target: Target) -> Guarded:
        return Guarded(self._model(), target.columns)

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        return self.plan_grid(target, custodian)

    def sanitize(self, target: Target, custodian: Custodian) -> Fit:
        return self.fit_on_grid(self.likelihood(target), target, custodian)

    def _model(self) -> OwnModel:
        module, _, name = self.load.partition(":")
        found = getattr(importlib.import_module(module), name)
        model: OwnModel = found() if isinstance(found, type) else found
        return model
