import datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.boundary.encoding.cells import CellReader
from modips_engine.boundary.encoding.reading import Notation, Status
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import decode
from modips_engine.domain.table import Table

MONEY = Column(type="continuous", min=-1e7, max=1e7, missing=["N", -9])
COUNT = Column(type="integer", min=0, max=5000)
DATE = Column(type="date", min="1930-01-01", max="2025-12-31", missing="9999-12-31")
FLAG = Column(type="boolean")
APRIL_3 = datetime.date(2020, 4, 3)


def read(cell, column, **notation):
    """The cell's value, or the kind of fault that it has."""
    reading = CellReader(column, Notation(**notation)).read(cell if isinstance(cell, pa.Array) else pa.array([cell]))
    if reading.status[0] >= Status.EMPTY:
        return Status(reading.status[0]).name
    return decode(Table({"x": reading.values}), {"x": column})["x"][0].as_py()


def levels(*given, **keys):
    return Column(type="categorical", levels=given, **keys)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[
            (text, 1234.5)
            for text in ("1234.5", "1234,5", "1,234.50", "1.234,5", "1\u202f234,5", "1'234.5", " +1234.5 ")
        ],
        *[(text, -1234.5) for text in ("−1234.5", "1234.5-", "(1,234.50)", "-$1,234.5", "-1.234,50 €", "-1.2345E3")],
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        (".5", 0.5),
        ("1e400", 1e7),
        (float("-inf"), -1e7),
        (Decimal("1.10"), 1.1),
        (pa.array([0.1], pa.float32()), 0.1),
        *[(cell, None) for cell in ("N", " N", "", "-9", "-9.0", "-9,00", -9, float("nan"), None)],
        *[(text, "UNREADABLE") for text in ("abc", "12%", "1,23,4", "1..2", "nan", "0x10", "1_000", "1$2", "٣")],
    ],
)
def test_numbers(cell, expected):
    assert read(cell, MONEY) == expected


@pytest.mark.parametrize(
    ("cell", "column", "notation", "expected"),
    [
        ("1,234", MONEY, {}, "AMBIGUOUS"),
        ("1.234", MONEY, {}, 1.234),
        ("1,234", MONEY, {"separator": ","}, 1234),
        ("1,234", MONEY, {"separator": ";"}, 1.234),
        ("1.234", MONEY, {"separator": ";"}, "AMBIGUOUS"),
        ("1.234", MONEY, {"decimal": ","}, 1234),
        ("1,5", MONEY, {"decimal": "."}, "UNREADABLE"),
        ("1.234", COUNT, {"separator": ";"}, 1234),
        ("1.234", COUNT, {"separator": ","}, "FRACTION"),
        ("9,000", COUNT, {"separator": ","}, "AMBIGUOUS"),
        ("1,234", Column(type="continuous", min=0, max=10), {}, 1.234),
    ],
)
def test_a_number_with_two_readings_needs_the_spec_the_bounds_or_the_separator(cell, column, notation, expected):
    assert read(cell, column, **notation) == expected


def test_integers_are_whole_and_decimals_are_rounded():
    assert [read(cell, COUNT) for cell in ("7.0", 7.5, "", 1e9)] == [7, "FRACTION", "EMPTY", 5000]
    assert read("2.678", Column(type="continuous", min=0, max=9, decimals=2)) == 2.68


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "2020-04-03",
            "2020/4/3",
            "20200403",
            "03.04.2020",
            "3 April 2020",
            "Apr 3rd, 2020",
            "03-Apr-20",
            "03APR2020",
        ],
        *["Friday, April 3, 2020", "2020-04-03T23:59:59.5-05:00", "2020-04-03 1:05 PM", "2020年4月3日", 20200403],
        APRIL_3,
        datetime.datetime(2020, 4, 3, 23, 30, tzinfo=datetime.timezone(datetime.timedelta(hours=-5))),
    ],
)
def test_dates(cell):
    assert read(cell, DATE) == APRIL_3


def test_a_date_with_two_readings_needs_a_format_or_the_bounds():
    assert read("03/04/2020", DATE) == "AMBIGUOUS"
    assert read("03/04/2020", DATE, date_format="%d/%m/%Y") == APRIL_3
    assert read("04/03/20", DATE, date_format="%m/%d/%y") == APRIL_3
    assert read("03/04/2020", Column(type="date", min="2020-04-01", max="2020-06-30")) == APRIL_3
    assert read("13/04/2020", DATE, date_format="%m/%d/%Y") == "UNREADABLE"
    assert read("43924", DATE, date_format="excel") == APRIL_3
    assert read("31/12/45", DATE) == datetime.date(1945, 12, 31)


def test_dates_are_clamped_missing_or_unreadable():
    assert read("03/04/1850", DATE) == DATE.min
    assert read(datetime.datetime(1969, 12, 31, 12), DATE) == datetime.date(1969, 12, 31)
    assert [read(cell, DATE) for cell in ("9999-12-31", datetime.date.max)] == [None, None]
    assert [read(cell, DATE) for cell in ("2021-02-29", "43924", "soon")] == ["UNREADABLE"] * 3


@pytest.mark.parametrize("kind", ["float16", "int8", "uint64", "string_view", "large_string", "binary"])
def test_any_arrow_type_can_hold_a_code_or_a_number(kind):
    cell = pa.array(["2"]).cast(kind)
    assert (read(cell, levels(1, 2)), read(cell, COUNT), read(pa.array([[2]]), COUNT)) == (2, 2, "UNREADABLE")


def test_booleans():
    assert {read(cell, FLAG) for cell in ("TRUE", "yes", "Y", "1", "1.0", 1, True, "WAHR")} == {True}
    assert {read(cell, FLAG) for cell in ("false", "No", "f", "0", 0.0, False)} == {False}
    assert read("2", FLAG) == "UNREADABLE"
    assert read(1, FLAG, labels={"1": "No", "2": "Yes"}) is False


def test_a_code_has_many_spellings_but_leading_zeros_count():
    assert {read(cell, levels(1, 2)) for cell in (1, 1.0, "1", "1.0", "1,0", " 1 ", "01")} == {1}
    assert [read(cell, levels("01", "1", "001")) for cell in ("01", "1", "0001")] == ["01", "1", "UNREADABLE"]
    assert read(2116, levels("02116")) == "02116"
    assert read("e\u0301", levels("é")) == "é"
    assert read("d’Or", levels("d'Or")) == "d'Or"
    assert read("no", levels("NO")) == "UNREADABLE"
    assert read("1,000", levels(1, 2)) == "UNREADABLE"


def test_levels_may_be_codes_or_value_labels():
    labels = {"1": "Male", "2": "Female", "9": "Refused"}
    assert read(2.0, levels("Male", "Female"), labels=labels) == "Female"
    assert read(2.0, levels(1, 2), labels=labels) == 2
    assert read(9.0, levels(1, 2, missing="Refused"), labels=labels) is None
    assert read("Female", levels(1, 2, labels={1: "Male", 2: "Female"})) == 2
    assert read(1, levels(1, 2, 3), labels={"0": "1", "1": "2", "2": "3"}) == 2


def test_one_more_value_label_cannot_change_which_level_a_cell_is():
    """pandas and Stata's `encode` number the values that occur, so one row can add a label and shift the codes."""
    column = levels(0, 1, 2, 10, unknown="drop")
    for found in (["1", "2"], ["0", "1", "2"], ["0", "1", "10", "2"], ["1", "10"]):
        labels = {str(number): text for number, text in enumerate(found)}
        assert [read(number, column, labels=labels) for number in range(len(found))] == list(map(int, found))
    assert read(0, column, labels={"0": "1", "1": "2", "2": "refused"}) == "AMBIGUOUS"


def test_codes_are_levels_where_the_file_or_the_spec_shows_it():
    assert read(2, levels(1, 2, 3, 4), labels={"1": "0", "2": "1", "3": "2", "4": "3 or more"}) == 2
    assert read(1, levels(1, 2, labels={1: "2", 2: "1"}), labels={"1": "2", "2": "1"}) == 1


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(st.text("0129.,-/ eN", max_size=8) | st.sampled_from(["1,234", "1.234", "03/04/2020", "1"]), min_size=1),
    st.sampled_from([MONEY, COUNT, DATE, FLAG, levels(1, "02")]),
    st.sampled_from([",", ";", None]),
)
def test_a_cell_reads_the_same_whatever_stands_beside_it(cells, column, separator):
    reader = CellReader(column, Notation(separator=separator))
    together, alone = reader.read(pa.array(cells)), [reader.read(pa.array([cell])) for cell in cells]
    np.testing.assert_array_equal(together.values, [one.values[0] for one in alone])
    np.testing.assert_array_equal(together.status, [one.status[0] for one in alone])


def test_a_label_that_one_row_adds_cannot_move_the_others_to_another_level():
    column = levels(1, 2, labels={1: "Brown", 2: "Clark"}, unknown="missing")
    assert read(2, column, labels={"1": "Brown", "2": "Clark"}) == 2
    assert read(2, column, labels={"1": "Adams", "2": "Brown", "3": "Clark"}) == "AMBIGUOUS"


def test_a_label_that_one_row_adds_cannot_turn_the_others_into_missing_values():
    column = levels(1, 2, unknown="missing")
    assert read(2, column, labels={"0": "1", "2": "Refused"}) == 2
    assert read(2, column, labels={"0": "1", "1": "2", "2": "Refused"}) == "AMBIGUOUS"
