"""How the family splits its budget. Whatever no other step takes measures the preserved and the picked tables.

The split follows the signal: the row count against the noise. The weaker it is, the fewer tables are worth
measuring, and the more goes to getting each column's own counts right and to picking those few well.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from modips_engine.boundary.custodian import Custodian
from modips_engine.families.base import Target
from modips_engine.families.latent_class.model.layout import Layout, Views
from modips_engine.families.latent_class.model.tables import count_deviation

PRESERVE_WEIGHT = 2  # a preserved table gets, on average, the budget of this many picked ones
ROW_COUNT = 0.003  # the share for a first rough row count, where that is not public


@dataclass(frozen=True)
class Allocation:
    """Shares of the family's budget, and the sizes that go with them."""

    bins: float  # histograms of the columns whose cells must be learned
    heaps: float  # histograms of the columns with declared bins
    one_way: float
    selection: float
    shape: float
    size_exponent: float  # a one-way table's share grows as this power of its cells
    picks: int  # tables to pick
    bins_a_column: int  # to learn, heaps and tails aside
    caution: float  # how much of a table's noise counts against picking it


@dataclass(frozen=True)
class _Tuning:
    """What serves best at the reference signal, that of 30,000 rows at ε = 1."""

    signal: float
    one_way: float
    selection: float
    tables_a_column: float
    size_exponent: float
    heaps: float
    caution: float


_ZCDP = _Tuning(
    signal=5000,
    one_way=0.03,
    selection=0.065,
    tables_a_column=2.6,
    size_exponent=2 / 3,
    heaps=0.012,
    caution=1.2,
)
# Under pure DP each further table costs more, so fewer and fuller ones serve better, picked with more care.
_PURE = _Tuning(
    signal=21000,
    one_way=0.07,
    selection=0.16,
    tables_a_column=1.2,
    size_exponent=1 / 2,
    heaps=0.006,
    caution=0.55,
)


def allocate(target: Target, custodian: Custodian, rows: int) -> Allocation:
    tuning, columns = _PURE if target.privacy.pure else _ZCDP, len(target.columns)
    signal = min(max(rows / count_deviation(custodian, 1.0) / tuning.signal, 0.01), 30)
    tables = max(round(tuning.tables_a_column * columns * signal**0.33), columns // 2)
    preserved = len(preserved_tables(target))
    picks = min(max(tables - preserved, tables // 8), math.comb(columns, 2), 50 + 2 * columns)
    picked = picks / (picks + PRESERVE_WEIGHT * preserved)  # preserved tables need neither selection nor one-way tables
    return Allocation(
        bins=min(max(0.04 * signal**-0.5, 0.03), 0.18),
        heaps=tuning.heaps,
        one_way=min(tuning.one_way * signal**-0.65, 0.2) * (0.3 + 0.7 * picked),
        selection=min(tuning.selection * signal**-0.3, 0.18) * picked * (columns > 2),
        shape=min(max(0.3 / columns * signal**-0.3, 0.03), 0.08),
        size_exponent=tuning.size_exponent,
        picks=picks,
        caution=tuning.caution,
        bins_a_column=min(max(round(14 * signal**0.25), 4), 24),
    )


def preserved_tables(target: Target) -> list[tuple[str, ...]]:
    """The tables that are measured without being picked: each of `preserve` once, or a lone column."""
    tables = target.preserve if len(target.columns) > 1 else [tuple(target.columns)]
    return list(dict.fromkeys(tuple(name for name in target.columns if name in names) for names in tables))


def preserve_weights(layout: Layout, tables: Sequence[Views]) -> list[Fraction]:
    """Each one's budget, in picked tables. Large tables have small counts, so they get more."""
    roots = [Fraction(round(100 * math.prod(map(layout.size, views)) ** (1 / 3))) for views in tables]
    return [PRESERVE_WEIGHT * len(roots) * root / sum(roots) for root in roots]
