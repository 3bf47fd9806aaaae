"""Dates and missing codes in Stata, SPSS and SAS files."""

import datetime
import gzip

import pandas as pd
import pyreadstat
import pytest

from tests.support.tables import read, refusal

DAY = datetime.date(2021, 7, 1)
SINCE_1960 = (DAY - datetime.date(1960, 1, 1)).days
SINCE_1582 = (DAY - datetime.date(1582, 10, 14)).days * 86400
DATE = {"type": "date", "min": "1900-01-01", "max": "2030-12-31", "missing": ""}
NUMBER = {"type": "integer", "min": 0, "max": 10**14, "missing": ""}
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}
FORMATS = [
    ("dta", "%td %d %-td %tdDD/NN/CCYY %dM_d,_CY %tdMonth_dd,_CCYY", SINCE_1960),
    ("dta", "%tc %tcCCYY.NN.DD_HH:MM:SS %tcHH:MM", (SINCE_1960 + 1) * 86_400_000 - 1),
    ("dta", "%tC", (SINCE_1960 + 1) * 86_400_000 + 26_000),  # the day's last second, after 27 leap seconds
    ("dta", "%tm %tmCCYY!mNN", 61 * 12 + 6),
    ("dta", "%tq", 61 * 4 + 2),
    ("dta", "%th", 61 * 2 + 1),
    ("sav", "DATE11 ADATE10 EDATE10 JDATE7 SDATE10 QYR8 MOYR8 WKYR10 DATETIME23.2 YMDHMS20", SINCE_1582 + 5),
    ("por", "DATE11 MOYR8", SINCE_1582),
    ("xpt", "DATE9. WORDDATE18. MONYY7. YYQ6. YYMMN6. JULIAN7. YEAR4. NLDATE20. EURDFDE9. E8601DA10.", SINCE_1960),
    ("xpt", "DATETIME20. DTDATE9. DTMONYY7. E8601DZ25. B8601DN8. NLDATM30. EURDFDT20.", SINCE_1960 * 86400 + 5),
]


def saved(folder, kind, values, display=None, **metadata):
    formats = {"variable_format": {"X": display}} if display else {}
    WRITERS[kind](pd.DataFrame({"X": values}), folder / f"data.{kind}", **formats, **metadata)
    return f"data.{kind}"


def cells(folder, path, column, **source):
    return [cell for (cell,) in read(folder, None, {"x": column}, path=path, **source)]


@pytest.mark.parametrize(("kind", "displays", "number"), FORMATS)
def test_every_date_format_gives_the_date_or_its_number_as_the_spec_asks(tmp_path, kind, displays, number):
    for display in displays.split():
        path = saved(tmp_path, kind, [float(number), None, float(number)], display)
        assert cells(tmp_path, path, DATE) == [DAY, None, DAY], display
    assert cells(tmp_path, path, NUMBER) == [number, None, number]


@pytest.mark.parametrize("display", ["%tw", "%tm", "%tq", "%th", "%td", "%tc"])
def test_stata_periods_agree_with_pandas_on_both_sides_of_1960(tmp_path, display):
    path = saved(tmp_path, "dta", [-53.0, -1.0, 0.0, 51.0, 52.0, 103.0], display)
    assert cells(tmp_path, path, DATE) == list(pd.read_stata(tmp_path / path)["X"].dt.date)


def test_a_stata_year_is_its_first_day(tmp_path):
    assert cells(tmp_path, saved(tmp_path, "dta", [2021.0], "%ty"), DATE) == [datetime.date(2021, 1, 1)]


def test_dates_may_be_levels(tmp_path):
    path = saved(tmp_path, "dta", [float(SINCE_1960)], "%td")
    assert cells(tmp_path, path, {"type": "categorical", "levels": ["2021-07-01"]}) == ["2021-07-01"]
    assert cells(tmp_path, path, {"type": "categorical", "levels": [SINCE_1960]}) == [SINCE_1960]


@pytest.mark.parametrize(("kind", "displays", "number"), FORMATS)
def test_a_date_out_of_range_is_one_unknown_cell(tmp_path, kind, displays, number):
    path = saved(tmp_path, kind, [float(number), 9e17, -1e30], displays.split()[0])
    assert cells(tmp_path, path, DATE | {"unknown": "missing"}) == [DAY, None, None]
    assert "cannot be read as a date" in refusal(tmp_path, None, {"x": DATE}, path=path)


def test_a_number_may_stand_for_a_missing_date(tmp_path):
    path = saved(tmp_path, "dta", [SINCE_1960, 99_999_999, -9, "a"], "%td", missing_user_values={"X": ["a"]})
    assert cells(tmp_path, path, DATE | {"missing": [99_999_999, -9]}) == [DAY, None, None, None]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1], [1, None, None]),
        ([1, 7, 8], [1, 7, 8]),
        ([1, 8], [1, None, 8]),
        (["Yes", "Refused"], ["Yes", "Refused", None]),
    ],
)
def test_the_spec_wins_over_what_spss_declares_missing(tmp_path, levels, expected):
    labels = {"X": {1: "Yes", 7: "Refused"}}
    ranges = {"X": [{"lo": 7, "hi": 9}]}
    path = saved(tmp_path, "sav", [1.0, 7.0, 8.0], variable_value_labels=labels, missing_ranges=ranges)
    assert cells(tmp_path, path, {"type": "categorical", "levels": levels, "missing": ""}) == expected


def test_the_spec_wins_in_a_column_of_text(tmp_path):
    path = saved(tmp_path, "sav", ["a", "r", "d"], missing_ranges={"X": ["r", "d"]})
    assert cells(tmp_path, path, {"type": "categorical", "levels": ["a", "d"], "missing": ""}) == ["a", None, "d"]


def test_letters_for_missing_values_may_be_levels(tmp_path):
    stata = saved(tmp_path, "dta", [1.125, "a", "b"], missing_user_values={"X": ["a", "b"]})
    sas = tmp_path / saved(tmp_path, "xpt", [1.125, None, None])
    sas.write_bytes(sas.read_bytes().replace((b"." + bytes(7)) * 2, b"A" + bytes(7) + b"B" + bytes(7)))
    for path in (stata, sas.name):
        column = {"type": "categorical", "levels": ["1.125", ".A"], "missing": ""}
        assert cells(tmp_path, path, column) == ["1.125", ".A", None]
        for missing in ("", ".a"):
            column = {"type": "continuous", "min": 0, "max": 5000, "missing": missing}
            assert cells(tmp_path, path, column, decimal=",") == [1.125, None, None]


def test_a_portable_file_is_known_by_its_content_and_must_be_whole(tmp_path):
    content = (tmp_path / saved(tmp_path, "por", [float(x) for x in range(200)])).read_bytes()
    assert read(tmp_path, gzip.compress(content), {"x": NUMBER}, path="export.txt") == [(x,) for x in range(200)]
    assert "cut short" in refusal(tmp_path, content[:-200], {"x": NUMBER}, path="data.por")


@pytest.mark.parametrize(("header", "keys"), [("note,x\n", {}), ("", {"names": ["note", "x"]})])
def test_a_cell_cannot_make_a_text_file_a_portable_one(tmp_path, header, keys):
    content = header.ljust(40, "a") + "ASCII SPSS PORT FILE,1\nb,2\n"
    assert read(tmp_path, content, {"x": NUMBER}, **keys) == [(1,), (2,)]
