"""How the family splits its budget. Whatever no other step takes measures the preserved and the picked tables.

The split follows the signal: the row count against the noise. A small table spends most on its margins and on one
matrix of moments. A large one can afford a table for every relation that matters, and needs little else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from modips_engine.boundary.custodian import Custodian
from modips_engine.families.base import Target
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.model.tables import count_deviation


@dataclass(frozen=True)
class Allocation:
    regime: tuning.Regime
    margins: float  # a share of the family's budget, to which closer looks and positions may add
    moments: float  # a part of what the margins leave
    selection: float  # a part of what the moments leave
    picks: int  # tables to pick
    bins_a_column: int  # to learn, heaps and tails aside
    noise: float  # about what a correlation would have, if moments got a usual share


def allocate(target: Target, custodian: Custodian, rows: int) -> Allocation:
    regime, columns = tuning.PURE if target.privacy.pure else tuning.ZCDP, len(target.columns)
    signal = min(max(rows / count_deviation(custodian, 1.0) / regime.signal, 0.01), 30)
    unbinned = sum(
        column.numeric and not column.bins and target.public_axes[name].has_ranges
        for name, column in target.columns.items()
    )
    more = 1 + tuning.UNBINNED * unbinned / columns
    knee = regime.margins_knee * more
    margins = tuning.MARGINS / (1 + (rows / count_deviation(custodian, 1 / columns) / knee) ** 1.5)
    margins = max(margins, tuning.LEAST_MARGINS, tuning.LONE_MARGINS / columns**1.5)

    noise = correlation_noise(columns, count_deviation(custodian, tuning.USUAL_MOMENTS) / rows, target.privacy.pure)
    moments = tuning.MOMENTS * min(noise * more / tuning.MOMENTS_KNEE, 1) ** 0.7
    # Under pure DP only ranks are worth their price, and only while they stand out from the noise.
    ranked = (
        2 * sum(column.numeric for column in target.columns.values()) >= columns and noise < tuning.HOPELESS_MOMENTS
    )
    if columns < 3 or moments < tuning.LEAST_MOMENTS or (target.privacy.pure and not ranked):
        moments = 0.0
    preserved = len(preserved_tables(target))
    moments *= columns / (columns + 2 * preserved)

    left = 1 - margins - moments
    tables = round(regime.tables_a_column * more**0.6 * columns * signal**tuning.TABLES_EXPONENT * left / 0.85)
    while tables > 1 and rows < tuning.ROWS_A_TABLE * count_deviation(custodian, left / tables):
        tables -= 1 + tables // 16
    picks = min(max(tables - preserved, tables // 8, not preserved), math.comb(columns, 2), 50 + 2 * columns)
    picked = picks / (picks + preserved_weight(target))
    return Allocation(
        regime=regime,
        margins=margins,
        moments=moments / (1 - margins),
        selection=min(regime.selection * signal**-0.3, 0.22) * picked * (columns > 2),
        picks=int(picks),
        bins_a_column=min(max(round(tuning.BINS * signal ** (1 / 3)), 4), tuning.MOST_BINS),
        noise=noise,
    )


def correlation_noise(columns: int, noise_on_a_share: float, pure: bool) -> float:
    """A row's products have an L2 norm in proportion to its scores, and an L1 norm in proportion to their square."""
    return (0.25 * columns**2 if pure else 0.78 * columns) * noise_on_a_share


def preserved_tables(target: Target) -> list[tuple[str, ...]]:
    """The tables that are measured without being picked: each of `preserve` once, or a lone column."""
    tables = target.preserve if len(target.columns) > 1 else [tuple(target.columns)]
    return list(dict.fromkeys(tuple(name for name in target.columns if name in names) for names in tables))


def summed_columns(target: Target, names: Sequence[str]) -> list[str]:
    """Those of a preserved table that are summed in each group of the others: the weight, and binned numbers."""
    binned = [name for name in names if name == target.weight or target.public_axes[name].has_ranges]
    return binned if len(names) > 1 else []


def preserved_weight(target: Target) -> int:
    """The budget of all preserved tables, in picked tables."""
    tables = preserved_tables(target)
    return sum(tuning.PRESERVE_WEIGHT + tuning.SUMS_WEIGHT * bool(summed_columns(target, names)) for names in tables)


def preserve_weights(cells: Sequence[int]) -> list[Fraction]:
    """The part of that for the counts of tables of these sizes. Large ones have small counts, and get more."""
    roots = [Fraction(round(100 * size ** (1 / 3))) for size in cells]
    return [tuning.PRESERVE_WEIGHT * len(roots) * root / sum(roots) for root in roots]
