from itertools import combinations

import numpy as np
import pytest

from modips_engine.boundary import counting
from modips_engine.boundary.rows import Confidential, Shard
from tests.support.counts import AXES, rows, slowly


def counted(data, axes):
    return data.counts([axes]).reshape([axis.size for axis in axes])


@pytest.fixture(params=["in wide tables", "one by one"])
def table(request, monkeypatch):
    if request.param == "in wide tables":
        monkeypatch.setattr(counting, "_MANY_ROWS", 100)
        monkeypatch.setattr(counting, "_ROWS_AT_ONCE", 3001)
        monkeypatch.setattr(counting, "_ROWS_IN_CACHE", 700)
    return rows(8000)


def test_many_tables_are_counted_as_each_would_be_alone(table):
    tables = [axes[::-1] if len(axes) == 2 else axes for way in (1, 2, 3) for axes in combinations(AXES, way)]
    expected = np.concatenate([slowly(table, axes).ravel() for axes in tables])
    np.testing.assert_array_equal(Confidential(table).counts(tables).ravel(), expected)


def test_a_table_is_counted_beside_every_column_and_its_own(table):
    axes = [AXES[6].merged([0, 1, 1, 2, 0, 2, 2]), AXES[1]]
    expected = np.hstack([slowly(table, [*axes, other]).reshape(15, -1) for other in AXES])
    np.testing.assert_array_equal(Confidential(table).counts([[other] for other in AXES], axes).T, expected)


def test_kept_tables_answer_in_any_order_and_merged_without_a_pass_over_the_rows(table):
    shard, passes = Shard(table), []
    data = Confidential(lambda query: passes.append(query) or [query(shard)])
    data.keep(list(combinations(AXES, 3)))
    axes = [AXES[6].merged([0, 1, 1, 2, 0, 2, 2]), AXES[1].merged([1, 0, 0, 1, 1])]
    expected = np.hstack([slowly(table, [*axes, other]).reshape(6, -1) for other in AXES[2:5]])
    np.testing.assert_array_equal(data.counts([[other] for other in AXES[2:5]], axes).T, expected)
    data.counts([AXES[:3]]).fill(0)
    np.testing.assert_array_equal(counted(data, AXES[2::-1]), slowly(table, AXES[2::-1]))
    assert len(passes) == 1


def test_a_kept_table_does_not_answer_for_other_cells_of_its_columns(table):
    data = Confidential(table)
    data.keep([[AXES[0], AXES[3].merged([0, 0, 1])]])
    for axis in (AXES[3], AXES[3].merged([0, 1, 1])):
        np.testing.assert_array_equal(counted(data, [AXES[0], axis]), slowly(table, [AXES[0], axis]))


def test_shards_add_up_to_the_whole(table):
    shards = [Shard(table.take(part)) for part in (slice(7), slice(7, 7), slice(7, None))]
    data = Confidential(lambda query: map(query, shards))
    np.testing.assert_array_equal(counted(data, AXES[3:6]), slowly(table, AXES[3:6]))


@pytest.mark.parametrize("others", [[], [AXES[:2], AXES[:1], AXES[1:3]]])
def test_a_table_may_hold_a_column_twice(others):
    table, tables = rows(2**16 + 5), [(AXES[1], AXES[1]), (AXES[0], AXES[0]), *others]
    expected = np.concatenate([slowly(table, axes).ravel() for axes in tables])
    np.testing.assert_array_equal(Confidential(table).counts(tables).ravel(), expected)


def test_a_code_outside_its_axis_counts_once_and_in_no_other_table(table):
    table["c1"][-1] = 9
    found = Confidential(table).counts([[axis] for axis in AXES[:3]]).ravel()
    table["c1"][-1] = AXES[1].size - 1
    np.testing.assert_array_equal(found, np.concatenate([slowly(table, [axis]) for axis in AXES[:3]]))
