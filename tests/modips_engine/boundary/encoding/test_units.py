import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from modips_engine.boundary.encoding.encoder import encode
from modips_engine.boundary.encoding.units import Order
from modips_engine.boundary.privacy.guarantee import Unit
from modips_engine.domain.columns import Column
from modips_engine.errors import InputError
from modips_io.workers.shards import unit_hashes

COLUMNS = {"x": Column(type="integer", min=0, max=10**6)}


def kept(ids, values, max_rows=2):
    return encode(pd.DataFrame({"home": ids, "x": values}), COLUMNS, Unit(column="home", max_rows=max_rows))


def test_a_unit_keeps_the_same_rows_in_any_order_and_beside_any_others():
    rng = np.random.default_rng(0)
    ids, values = rng.integers(0, 60, 300), np.arange(300)
    table = kept(ids, values)
    assert len(table) == np.minimum(np.bincount(ids), 2).sum()
    order = rng.permutation(300)
    shuffled = kept(ids[order], values[order])
    assert set(zip(shuffled["x"], shuffled.units, strict=True)) == set(zip(table["x"], table.units, strict=True))
    assert set(kept(ids[ids != 7], values[ids != 7])["x"]) == set(table["x"]) - set(values[ids == 7])


def test_the_choice_favours_no_value():
    table = kept(np.repeat(np.arange(4000), 4), np.tile([0, 0, 0, 1], 4000), max_rows=1)
    assert table["x"].mean() == pytest.approx(0.25, abs=0.03)


def test_spellings_of_an_id_agree_and_different_ids_stay_apart():
    assert len(kept([7, 7.0, " 7", "7.0", "007", "+7", "07.0"], range(7), max_rows=1)) == 1
    assert len(kept(["0", "000", "-7", "-07"], range(4), max_rows=1)) == 2
    assert len(kept(["7", "70", "-7", "0.7", "a", "A", "0a", "a07", "a7"], range(9), max_rows=1)) == 9
    assert len(kept([2**60, 2**60 + 1], range(2), max_rows=1)) == 2


def test_spellings_of_an_id_go_to_one_shard_and_keep_the_same_rows_in_any_order():
    assert len(set(unit_hashes(pa.array(["7", "007", "+7"])))) == 1
    ids, values = np.array(["7", "007", "07"] * 10), np.arange(30)
    assert sorted(kept(ids, values)["x"]) == sorted(kept(ids[::-1], values[::-1])["x"])


def test_binary_and_uuid_ids_stay_apart():
    for ids in ([b"\xff", b"\xfe"], pa.array([bytes(16), b"\xff" * 16], pa.uuid())):
        table = pa.table({"home": ids, "x": [1, 2]})
        assert len(encode(table, COLUMNS, Unit(column="home", max_rows=1))) == 2


def test_a_table_of_no_rows_has_no_units():
    assert kept([], []).units.tolist() == []


def test_a_row_without_an_id_stops_the_run():
    with pytest.raises(InputError, match="'home' is the privacy unit"):
        kept([1, None], [1, 2])


def test_a_household_keeps_its_first_members_in_order_and_all_take_what_the_first_has():
    columns, unit = dict.fromkeys(["role", "age", "town"], COLUMNS["x"]), Unit(column="home", max_rows=3)
    rows = [("b", 3, 5, 8), ("a", 1, 70, 1), ("b", 1, 40, 7), ("b", 3, 9, 8), ("b", 3, 2, 9), ("b", 3, 1, 7)]
    for frame in (rows, rows[::-1]):
        order = Order([("role", False), ("age", True)], ["town"])
        table = encode(pd.DataFrame(frame, columns=["home", *columns]), columns, unit, order)
        found = np.column_stack([table.places, *table.values.values()]).tolist()
        assert found == [[0, 1, 70, 1], [0, 1, 40, 7], [1, 3, 9, 7], [2, 3, 5, 7]]
