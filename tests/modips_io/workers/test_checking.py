import numpy as np
import pytest

from modips_engine import utility
from modips_engine.boundary.counting import pooled
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_engine.families.base import unwatched
from modips_io.workers import checking
from modips_io.workers.pool import threads
from tests.support.releases import COLUMNS, people, staged_release

DESIGN = Design(columns=COLUMNS, privacy={"epsilon": 1})


@pytest.fixture(params=["on the workers", "here, as the workers cannot see the files"])
def workers(request, monkeypatch):
    monkeypatch.setattr(checking, "_GROUPS_IN_A_JOB", 1)
    if request.param != "on the workers":
        monkeypatch.setattr(checking, "_if_present", lambda path, job: [])
    with threads(2) as here:
        yield here


def test_every_lot_is_counted_over_every_row_of_every_set(tmp_path, workers, monkeypatch):
    monkeypatch.setattr(utility, "_CELLS_AT_ONCE", 9000)
    sets, shares = [people(0), people(1)], []
    staged, _ = staged_release(tmp_path / "staging", sets)
    count, lots = checking.check_sets(workers, DESIGN, staged, shares.append), utility.lots(staged.axes)
    assert len(lots) > 1
    for tables in lots:
        np.testing.assert_array_equal(count(tables), pooled(sets, staged.axes.values())(tables))
    assert shares == sorted(shares) and shares[-1] == 1


def test_the_last_row_of_the_last_set_is_checked_before_anything_is_counted(tmp_path, workers):
    sets = [people(0), people(1)]
    sets[1]["age"][-1] = 100
    with pytest.raises(OutputError, match=r"set-02\.parquet: column 'age' has a value outside its bounds"):
        checking.check_sets(workers, DESIGN, staged_release(tmp_path / "staging", sets)[0], unwatched)
