from types import SimpleNamespace

import numpy as np
import pytest

from modips_engine.domain.table import Table
from modips_engine.families.base import unwatched
from modips_io.workers import sampling
from modips_io.workers.pool import threads


def sevens(rows, rng):
    units = np.repeat(np.arange(-(-rows // 7)), 7)
    return Table({"place": np.arange(len(units)) % 7}, units)


@pytest.mark.parametrize("rows", [1, 1001, 3500, 3501])
def test_households_are_numbered_through_the_parts_and_none_is_cut(monkeypatch, rows):
    monkeypatch.setattr(sampling, "_ROWS_IN_CACHE", 300)
    with threads(2) as workers:
        sets = sampling.sampled_sets(workers, [SimpleNamespace(sample=sevens)] * 2, rows, 10**6, unwatched)
        for parts in map(list, sets):
            assert all(len(part) and len(part) % 7 == 0 for part in parts)
            whole, expected = Table.stack(parts), sevens(rows, None)
            np.testing.assert_array_equal([whole.units, whole["place"]], [expected.units, expected["place"]])
