"""The full contingency table, with a Dirichlet posterior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from modips_engine.confidential import Confidential
from modips_engine.domain.axis import Axis, Floats, public_axis
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Family, Progress, Step, Target, set_size
from modips_engine.privacy.accountant import Accountant
from modips_engine.simplex import project

MAX_CELLS = 100_000


class Multinomial(Family):
    """Each set sanitizes the whole table with its own part of the budget."""

    family: Literal["multinomial"] = "multinomial"

    def faults(self, target: Target) -> list[str]:
        cells = math.prod(public_axis(name, column).size for name, column in target.columns.items())
        faults = ["rules: only the `latent_class` family keeps rules"] if target.rules else []
        if cells > MAX_CELLS:
            faults.append(f"model: the full table has {cells:,} cells, over {MAX_CELLS:,}; use `latent_class`")
        return faults

    def plan(self, target: Target, accountant: Accountant, rows: int) -> list[Step]:
        deviation = accountant.deviation(Fraction(1, target.sets), target.privacy.counts())
        return [Step("tables", "the full table, once for each set", float(accountant.budget), deviation)]

    def select(
        self, target: Target, data: Confidential, accountant: Accountant, rng: np.random.Generator, progress: Progress
    ) -> "_FullTable":
        return _FullTable(target, {name: public_axis(name, column) for name, column in target.columns.items()})


@dataclass(frozen=True)
class _FullTable:
    target: Target
    axes: Mapping[str, Axis]

    def sanitize(self, data: Confidential, accountant: Accountant) -> "_NoisyTables":
        axes, sets = list(self.axes.values()), self.target.sets
        outcomes = [
            accountant.measure(
                f"table/{index}",
                lambda: data.counts(axes),
                stage="tables",
                share=Fraction(1, sets),
                sensitivity=self.target.privacy.counts(),
                columns=list(self.axes),
                labels=[axis.labels for axis in axes],
            )
            for index in range(sets)
        ]
        tables = [outcome.estimate for outcome in outcomes]
        deviation = outcomes[0].deviation * math.sqrt(tables[0].size / sets)
        rows = data.public_rows(self.target.privacy) or set_size(np.sum(tables) / sets, deviation)
        return _NoisyTables(rows, self.axes, tables)


@dataclass(frozen=True)
class _NoisyTables:
    rows: int
    axes: Mapping[str, Axis]
    tables: Sequence[Floats]

    @property
    def supported(self) -> list[tuple[str, ...]]:
        return [tuple(self.axes)]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        counts = [project(table.ravel(), self.rows) for table in self.tables]
        return [_CellShares(self.axes, rng.dirichlet(cells + 1 / cells.size)) for cells in counts]


@dataclass(frozen=True)
class _CellShares:
    axes: Mapping[str, Axis]
    shares: Floats

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        axes = list(self.axes.values())
        codes = np.unravel_index(rng.choice(len(self.shares), rows, p=self.shares), [axis.size for axis in axes])
        return Table({a.name: a.values_at(cells, rng.random(rows)) for a, cells in zip(axes, codes, strict=True)})
