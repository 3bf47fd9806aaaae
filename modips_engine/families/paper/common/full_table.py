"""The table of all columns: how it is sanitized, and how rows are drawn from its cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.queries import Counts, Sums
from modips_engine.boundary.queries.formula import Formula, cell
from modips_engine.domain.axis import Axis, Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import Step, Target
from modips_engine.families.paper.common.sanitizer import MAX_CELLS, Sanitizer, Statistic
from modips_engine.families.row_count import count_rows, rows_share, rows_steps, set_size, share_after_rows
from modips_engine.families.simplex import project


def cell_count(target: Target) -> int:
    return math.prod(axis.size for axis in target.public_axes.values())


def size_faults(target: Target) -> list[str]:
    if (cells := cell_count(target)) <= MAX_CELLS:
        return []
    return [
        f"model: the table of all columns has {cells:,} cells, over the limit of {MAX_CELLS:,}; "
        "list fewer columns, give coarser `bins`, or use `latent_class`"
    ]


def plan_tables(family: Sanitizer, target: Target, custodian: Custodian, rows: int) -> list[Step]:
    counted = _counts_rows(family, target, custodian)
    share = share_after_rows(target.privacy, counted)
    deviation = family.deviation(custodian, _statistic(target, rows), share / target.sets)
    tables = Step("tables", "the table of all columns, once for each set", float(share * custodian.budget), deviation)
    return [*(rows_steps(custodian) if counted else []), tables]


def sanitize_tables(family: Sanitizer, target: Target, custodian: Custodian) -> tuple[int, list[Floats]]:
    """The size of a set, and for each set a flat table with no negative count."""
    counted = _counts_rows(family, target, custodian)
    rows = count_rows(custodian) if counted else None
    statistic = _statistic(target, rows)
    share = share_after_rows(target.privacy, counted) / target.sets
    outcomes = [family.measure(custodian, f"table/{index}", statistic, share) for index in range(target.sets)]
    tables = [outcome.estimate.ravel() for outcome in outcomes]
    if rows is None:
        totals = [float(table.sum()) for table in tables]
        rows = set_size(sum(totals) / target.sets, outcomes[0].deviation * math.sqrt(len(tables[0]) / target.sets))
        return rows, [project(table, max(total, 1)) for table, total in zip(tables, totals, strict=True)]
    if _one_proportion(target):
        tables = [np.append(rows - table, table) for table in tables]
    return rows, [project(table, rows) for table in tables]


def _counts_rows(family: Sanitizer, target: Target, custodian: Custodian) -> bool:
    """Whether the row count is settled apart from the tables. The sum of a large noisy table is a poor count."""
    if target.privacy.rows_are_public or family.truncates:
        return True
    of_a_cell = family.deviation(custodian, _statistic(target, None), Fraction(1, target.sets))
    apart = custodian.price(Counts(), rows_share(target.privacy)).deviation
    return apart < of_a_cell * math.sqrt(cell_count(target) / target.sets)


def _one_proportion(target: Target) -> bool:
    """Two cells and a public total are one count, which has half the sensitivity of the pair."""
    return target.privacy.rows_are_public and cell_count(target) == 2


def _statistic(target: Target, rows: int | None) -> Statistic:
    """Only truncation needs `rows`."""
    axes = list(target.public_axes.values())
    if _one_proportion(target):
        second = {", ".join(axis.labels[-1] for axis in axes): Formula("sum", tuple(map(cell, axes)))}
        return Statistic(Sums(second, signed=False, steps=1), "tables", (0, rows or 0))
    return Statistic(Counts(axes), "tables", (0, rows or 0))


@dataclass(frozen=True)
class CellShares:
    """A probability for each cell of a table. A number is uniform within its bin."""

    axes: Sequence[Axis]
    shares: Floats

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        return rows_in_cells(self.axes, rng.choice(len(self.shares), rows, p=self.shares), rng)


def rows_in_cells(axes: Sequence[Axis], cells: NDArray[np.intp], rng: np.random.Generator) -> Table:
    codes = np.unravel_index(cells, [axis.size for axis in axes]) if axes else ()
    return Table({a.name: a.values_at(code, rng.random(len(cells))) for a, code in zip(axes, codes, strict=True)})


def dirichlet_shares(axes: Sequence[Axis], concentration: Floats, rng: np.random.Generator) -> CellShares:
    return CellShares(axes, rng.dirichlet(concentration))
