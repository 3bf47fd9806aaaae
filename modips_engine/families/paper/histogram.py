"""The `histogram` family: the paper's model-free procedures."""

from functools import partial
from typing import Literal

import numpy as np

from modips_engine.boundary.custodian import Custodian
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
from modips_engine.families.paper.common.sanitizer import Sanitizer


class Histogram(Sanitizer, FixedForm):
    """Rows from the noisy histogram (procedure a), or from a Bayesian bootstrap of it (procedure b).

    The paper resamples the rows and then adds noise. A row can be drawn many times, so that loses more than ε.
    """

    family: Literal["histogram"] = "histogram"
    bootstrap: bool = True

    def faults(self, target: Target) -> list[str]:
        return [*super().faults(target), *keeping_faults(self.family, target, keeps_tables=True), *size_faults(target)]

    def penalty(self, target: Target) -> float:
        return cell_count(target) - 1

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        return plan_tables(self, target, custodian, rows)

    def sanitize(self, target: Target, custodian: Custodian) -> Fit:
        rows, tables = sanitize_tables(self, target, custodian)
        shares = dirichlet_shares if self.bootstrap else _as_counted
        return Fit(target, rows, [partial(shares, list(target.public_axes.values()), table) for table in tables])


def _as_counted(axes: list[Axis], counts: Floats, rng: np.random.Generator) -> CellShares:
    return CellShares(axes, counts / counts.sum())
