"""How the family splits its budget. Whatever no other step takes measures the preserved and the picked tables."""

import math
from dataclasses import dataclass

from modips_engine.families.base import Target
from modips_engine.privacy.accountant import Accountant

PRESERVE_WEIGHT = 2  # a preserved table gets the budget of this many picked ones


@dataclass(frozen=True)
class Allocation:
    """Shares of the family's budget."""

    bins: float  # a histogram of each column whose cells must be learned
    heaps: float  # a histogram of each column with declared bins
    one_way: float
    selection: float
    shape: float
    size_exponent: float  # a one-way table's share grows as this power of its cells
    tables_a_column: float  # at the signal below
    signal: float


_ZCDP = Allocation(0.04, 0.012, 0.03, 0.05, 0.03, size_exponent=2 / 3, tables_a_column=2.4, signal=5000)
_PURE = Allocation(0.05, 0.015, 0.08, 0.12, 0.03, size_exponent=1 / 2, tables_a_column=1.3, signal=21000)
_GROWTH = 0.33


def allocation(target: Target) -> Allocation:
    return _PURE if target.privacy.pure else _ZCDP


def signal(accountant: Accountant, rows: int) -> float:
    """The row count against the noise on a count that had the whole budget, where 1 is 30,000 rows at ε = 1."""
    reference = _PURE if accountant.privacy.pure else _ZCDP
    return rows / accountant.deviation(1.0, accountant.privacy.counts()) / reference.signal


def tables_to_pick(target: Target, accountant: Accountant, rows: int) -> int:
    """More tables when noise is small, but never more than there are pairs of columns."""
    columns = len(target.columns)
    wanted = allocation(target).tables_a_column * columns * min(signal(accountant, rows), 30) ** _GROWTH
    total = min(max(round(wanted), columns // 2), math.comb(columns, 2), 100 + 2 * columns)
    return max(total - len(preserved_tables(target)), total // 3)


def preserved_tables(target: Target) -> list[tuple[str, ...]]:
    """The spec's `preserve`, each table once."""
    return list(dict.fromkeys(tuple(name for name in target.columns if name in names) for names in target.preserve))
