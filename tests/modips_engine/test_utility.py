from itertools import combinations

import numpy as np
import pytest

from modips_engine import utility
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.table import Table
from modips_engine.simulation import MemoryJournal, SeededNoise
from tests.support.counts import AXES, rows, slowly


def test_the_utility_figures_are_the_mean_distances():
    table, sets = rows(8000), [rows(8000, seed) for seed in (1, 2)]
    axes = {axis.name: axis for axis in AXES[2:8]}
    noise, tables = SeededNoise(np.random.default_rng(0)), utility.utility_tables(axes)
    custodian = Custodian.open(Confidential(table), Privacy(epsilon=10**6), MemoryJournal(), noise)
    figures = utility.measure_utility(tables, utility.count_rows_in(sets, tables), 8000, custodian)
    for way, figure in enumerate(utility.FIGURES, start=1):
        gaps = [slowly(table, some) - slowly(Table.stack(sets), some) / 2 for some in combinations(AXES[2:8], way)]
        assert figures[figure] == pytest.approx(np.mean([np.abs(gap).sum() for gap in gaps]) / 16000, abs=2e-6)
