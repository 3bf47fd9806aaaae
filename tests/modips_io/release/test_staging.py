import numpy as np
import pyarrow.parquet as pq
import pytest

from modips_engine.domain.table import Table
from modips_engine.errors import OutputError
from modips_io.release.sets import set_name
from modips_io.release.staging import staged
from tests.support.releases import domain_of, people, staged_release, uniform_rows


def test_sets_are_stored_in_row_groups_and_come_back_as_they_were(tmp_path):
    written, _ = staged_release(tmp_path / "staging")
    reopened = staged(written.folder, written.hashes)
    assert reopened.sets == ("sets/set-01.parquet", "sets/set-02.parquet", "sets/set-03.parquet")
    assert pq.ParquetFile(written.folder / reopened.sets[1]).num_row_groups == 2
    assert (reopened.rows, reopened.axes) == (400, domain_of().axes)
    table = Table.stack(list(reopened.tables(reopened.sets[1])))
    for name, values in people(1).values.items():
        np.testing.assert_array_equal(table[name], values)
    assert sum(map(len, reopened.tables())) == 1200


def test_levels_of_mixed_types_and_values_that_look_missing_come_back(tmp_path):
    columns = {
        "mixed": {"type": "categorical", "levels": [1, 2.5, "None", "NA"], "missing": "?"},
        "count": {"type": "integer", "min": 0, "max": 3, "missing": -1},
        "many": {"type": "categorical", "levels": list(range(256)), "missing": "?"},
    }
    rows = uniform_rows(columns, rows=300)
    table = Table.stack(list(staged_release(tmp_path / "staging", [rows], columns)[0].tables()))
    for name in columns:
        np.testing.assert_array_equal(table[name], rows[name])


def test_staging_again_leaves_nothing_of_an_unfinished_run(tmp_path):
    staged_release(tmp_path / "staging")[1]()
    written, _ = staged_release(tmp_path / "staging", [people(5)])
    files = {path.relative_to(written.folder).as_posix() for path in written.folder.rglob("*.*")}
    assert files == set(written.hashes)


def test_a_set_that_changed_since_its_hash_was_committed_is_refused(tmp_path):
    written, _ = staged_release(tmp_path / "staging")
    (written.folder / written.sets[0]).write_bytes((written.folder / written.sets[1]).read_bytes())
    with pytest.raises(OutputError, match=r"set-01\.parquet"):
        staged(written.folder, written.hashes)


def test_names_sort_in_order_past_99_sets():
    assert [set_name(number, 100) for number in (9, 100)] == ["sets/set-009.parquet", "sets/set-100.parquet"]
