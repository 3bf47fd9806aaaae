import numpy as np
import pytest

from expectations.output import check_sets
from modips_engine import utility
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_engine.families.base import unwatched
from modips_io.workers import sets as jobs
from modips_io.workers.pool import threads
from tests.support.releases import COLUMNS, people, staged_release

DESIGN = Design(columns=COLUMNS, privacy={"epsilon": 1})


@pytest.fixture(params=["on the workers", "here, as the workers cannot see the files"])
def workers(request, monkeypatch):
    monkeypatch.setattr(jobs, "_GROUPS_IN_A_JOB", 1)
    if request.param != "on the workers":
        monkeypatch.setattr(jobs, "_if_present", lambda path, job: [])
    with threads(2) as here:
        yield here


def test_every_table_is_counted_over_every_row_of_every_set(tmp_path, workers):
    sets, shares = [people(0), people(1)], []
    staged, _ = staged_release(tmp_path / "staging", sets)
    tables = utility.scoring(staged.columns, sets).tables
    counts = check_sets(workers, DESIGN, staged, tables, shares.append)
    np.testing.assert_array_equal(counts, utility.count_rows_in(sets, tables))
    assert shares == sorted(shares) and shares[-1] == 1


def test_the_last_row_of_the_last_set_is_checked_before_anything_is_counted(tmp_path, workers):
    sets = [people(0), people(1)]
    sets[1]["age"][-1] = 100
    with pytest.raises(OutputError, match=r"set-02\.parquet: column 'age' has a value outside its bounds"):
        check_sets(workers, DESIGN, staged_release(tmp_path / "staging", sets)[0], [], unwatched)
