"""The benchmarks' measure of error."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from modips_engine.domain.axis import cross_count


def distance(
    real: np.ndarray, synthetic: np.ndarray, sizes: list[int], tables: Iterable[tuple[int, ...]] | None = None
) -> float:
    """The mean total variation distance over some tables, by default all three-way ones. Arrays are columns × rows."""

    def shares(codes: np.ndarray, columns: tuple[int, ...]) -> np.ndarray:
        return cross_count([codes[column] for column in columns], [sizes[c] for c in columns]) / codes.shape[1]

    tables = tables or combinations(range(len(sizes)), min(3, len(sizes)))
    return float(np.mean([np.abs(shares(real, table) - shares(synthetic, table)).sum() / 2 for table in tables]))
