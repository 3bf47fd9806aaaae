"""The `multinomial` family: the table of all columns, with a Dirichlet prior. One binary column is the least case."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries.formula import Formula, cell, column, lookup
from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.base import Step, Target
from modips_engine.families.paper.common.fixed_form import Fit, FixedForm, keeping_faults
from modips_engine.families.paper.common.full_table import (
    CellShares,
    cell_count,
    dirichlet_shares,
    plan_tables,
    sanitize_tables,
    size_faults,
)
from modips_engine.families.paper.procedures.grid import Box, Records
from modips_engine.families.paper.procedures.parametric import Parametric
from modips_engine.settings import Settings


class Dirichlet(Settings):
    """Imagined rows in each cell. By default two in all, which for a binary column is the uniform prior."""

    concentration: PositiveFloat | tuple[PositiveFloat, ...] | None = None


class Multinomial(Parametric, FixedForm):
    """A probability for each cell of the table of all columns."""

    family: Literal["multinomial"] = "multinomial"
    prior: Dirichlet = Dirichlet()

    def faults(self, target: Target) -> list[str]:
        faults = [*keeping_faults(self.family, target, keeps_tables=True), *size_faults(target)]
        given, cells = self.prior.concentration, cell_count(target)
        if isinstance(given, tuple) and len(given) != cells:
            faults.append(f"model.prior.concentration: give one number, or one for each of the {cells:,} cells")
        return faults or super().faults(target)

    def parameters(self, target: Target) -> int:
        return cell_count(target) - 1

    def likelihood(self, target: Target) -> "_Sticks":
        return _Sticks(list(target.public_axes.values()), self._concentration(target))

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        if self.on_grid:
            return self.plan_grid(target, custodian)
        return plan_tables(self, target, custodian, rows)

    def sanitize(self, target: Target, custodian: Custodian) -> Fit:
        if self.on_grid:
            return self.fit_on_grid(self.likelihood(target), target, custodian)
        rows, tables = sanitize_tables(self, target, custodian)
        axes, prior = list(target.public_axes.values()), self._concentration(target)
        return Fit(target, rows, [partial(dirichlet_shares, axes, table + prior) for table in tables])

    def _concentration(self, target: Target) -> Floats:
        cells = cell_count(target)
        return np.broadcast_to(np.asarray(self.prior.concentration or 2 / cells, np.float64), cells)


@dataclass(frozen=True)
class _Sticks:
    """Each cell but the first has a parameter: its share among itself and the cells before it.

    Any point of the unit box is then a valid table, and the Dirichlet prior is a product of Betas.
    """

    axes: Sequence[Axis]
    concentration: Floats
    bound: float | None = None

    @property
    def box(self) -> Box:
        cells = [", ".join(labels) for labels in product(*(axis.labels for axis in self.axes))]
        return dict.fromkeys(cells[1:], (0.0, 1.0))

    @property
    def limits(self) -> Box:
        return self.box

    @property
    def records(self) -> Records:
        joint = cell(self.axes[0])
        for axis in self.axes[1:]:
            joint = joint * axis.size + cell(axis)
        return {"cell": joint}

    def log_likelihood(self, points: Floats) -> Formula:
        return lookup(column("cell"), np.log(_shares(points)).T)

    def log_prior(self, points: Floats) -> Floats:
        own, earlier = self.concentration[1:], np.cumsum(self.concentration)[:-1]
        return np.asarray(np.log(points) @ (own - 1) + np.log1p(-points) @ (earlier - 1))

    def at(self, point: Floats) -> CellShares:
        return CellShares(self.axes, _shares(point[None])[0])


def _shares(points: Floats) -> Floats:
    ones = np.ones((len(points), 1))
    left_by_later_cells = np.cumprod((1 - points)[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(np.hstack([ones, points]) * np.hstack([left_by_later_cells, ones]))
