import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import decode, to_frame
from modips_engine.errors import InputError


def columns(**given):
    return {name: Column(**keys) for name, keys in given.items()}


MIXED = columns(
    code={"type": "categorical", "levels": [2, 1], "missing": ""},
    word={"type": "categorical", "levels": ["a", 1, 2.5]},
    age={"type": "integer", "min": 0, "max": 99, "missing": ""},
    pay={"type": "continuous", "min": 0, "max": 10},
    day={"type": "date", "min": "0001-01-01", "max": "9999-12-31", "missing": ""},
    flag={"type": "boolean", "missing": ""},
)
FRAME = pd.DataFrame(
    {
        "code": [1, np.nan],
        "word": ["a", 2.5],
        "age": pd.array([120, None], "Int64"),
        "pay": [1.234, "7"],
        "day": [datetime.date(1, 1, 1), None],
        "flag": [True, pd.NA],
        "unlisted": [object(), []],
    }
)


def test_columns_come_back_typed_with_nulls():
    table = decode(encode(FRAME, MIXED), MIXED)
    assert table.schema.types == [pa.int64(), pa.string(), pa.int64(), pa.float64(), pa.date32(), pa.bool_()]
    assert [list(row.values()) for row in table.to_pylist()] == [
        [1, "a", 99, 1.234, datetime.date(1, 1, 1), True],
        [None, "2.5", None, 7.0, None, None],
    ]


@pytest.mark.parametrize("back", [decode, to_frame])
def test_decoding_then_encoding_changes_nothing(back):
    table = encode(FRAME, MIXED)
    again = encode(back(table, MIXED), MIXED)
    for name in MIXED:
        np.testing.assert_array_equal(again[name], table[name])


def test_a_frame_holds_the_levels_as_they_were_given():
    frame = to_frame(encode(FRAME, MIXED), MIXED)
    assert frame["word"].tolist() == ["a", 2.5]
    assert frame.dtypes.astype(str)[["code", "age", "flag"]].tolist() == ["Int64", "Int64", "boolean"]


def test_categories_that_no_row_has_do_not_count():
    cells = pd.Categorical(["a", None], categories=["undeclared", "a"])
    listed = columns(x={"type": "categorical", "levels": ["a"], "missing": ""})
    assert encode(pd.DataFrame({"x": cells}), listed)["x"].tolist() == [0, 1]


def test_faults_come_together_and_quote_no_cell():
    with pytest.raises(InputError) as caught:
        encode(FRAME.assign(word=["SECRET", None], pay=["HIDDEN", 1]), MIXED)
    assert [fault.split(";")[0] for fault in caught.value.faults] == [
        "column 'word' has a missing value, which it does not allow",
        "column 'word' has an undeclared level",
        "column 'pay' has a cell that cannot be read as a number",
    ]
    assert "SECRET" not in str(caught.value)
    assert "HIDDEN" not in str(caught.value)


def test_absent_and_repeated_columns_are_named():
    with pytest.raises(InputError, match=r"(?s)'code' is not in.*'age' is more than once"):
        encode(FRAME.rename(columns={"code": "age"}), MIXED)


def test_unknown_cells_become_missing_or_drop_their_row():
    listed = columns(
        a={"type": "categorical", "levels": ["x"], "unknown": "missing"},
        b={"type": "integer", "min": 0, "max": 9, "unknown": "drop"},
    )
    frame = pd.DataFrame({"a": ["x", "y", "x", "x"], "b": ["1", "2", "three", None]})
    assert decode(encode(frame, listed), listed).to_pydict() == {"a": ["x", None], "b": [1, 2]}


def test_an_ambiguous_cell_is_never_silently_lost():
    listed = columns(day={"type": "date", "min": "2020-01-01", "max": "2020-12-31", "unknown": "missing"})
    with pytest.raises(InputError, match=r"'day'.*source\.date_format"):
        encode(pd.DataFrame({"day": ["03/04/2020"]}), listed)


def test_a_cell_that_disagrees_with_an_assumed_decimal_mark_stops_the_run():
    listed = columns(x={"type": "continuous", "min": 0, "max": 9999})
    with pytest.raises(InputError, match=r"'x'.*source\.decimal"):
        encode(pd.DataFrame({"x": ["1.234", "2,5"]}), listed)
