from itertools import combinations

import numpy as np
import pytest

from modips_engine import utility
from modips_engine.boundary import counting
from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import MemoryJournal
from modips_engine.boundary.privacy.noise import SeededNoise
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.table import Table
from tests.support.counts import AXES, rows, slowly


@pytest.mark.parametrize("cells_at_once", [10**7, 20_000])
def test_the_utility_figures_are_the_mean_distances(monkeypatch, cells_at_once):
    monkeypatch.setattr(utility, "_CELLS_AT_ONCE", cells_at_once)
    table, sets = rows(8000), [rows(8000, seed) for seed in (1, 2)]
    axes = {axis.name: axis for axis in AXES[2:8]}
    accountant = Accountant.open(Privacy(epsilon=10**6), MemoryJournal(), SeededNoise(np.random.default_rng(0)))
    figures = utility.measure_utility(Confidential(table), axes, counting.pooled(sets, AXES), 8000, accountant)
    for way, figure in enumerate(utility.FIGURES, start=1):
        gaps = [slowly(table, some) - slowly(Table.stack(sets), some) / 2 for some in combinations(AXES[2:8], way)]
        assert figures[figure] == pytest.approx(np.mean([np.abs(gap).sum() for gap in gaps]) / 16000, abs=2e-6)
