import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.support.drafts import columns_of, drafted

ROWS = 600


def from_spss(columns, **metadata):
    pyreadstat.write_sav(pd.DataFrame(columns), "a.sav", **metadata)
    text = drafted("a.sav")[0]
    return text, {name: {k: v for k, v in keys.items() if k != "review"} for name, keys in columns_of(text).items()}


def test_ids_of_every_type_and_empty_columns_are_left_out():
    rng = np.random.default_rng(0)
    left_out = {
        "SEQN": rng.permutation(ROWS) * 13.0,
        "idno": rng.permutation(ROWS) + 0.01,
        "v1": np.repeat(np.cumsum(rng.integers(1, 900, ROWS // 3)), 3),
        "v2": [f"A-{number}" for number in range(ROWS)],
        "v3": [5001, *range(5001, 5000 + ROWS)],
        "v4": rng.integers(0, 10**5, ROWS),
        "hhid": rng.integers(0, 50, ROWS),
        "unasked": np.nan,
        "refused": 9.0,
        "blank": "",
    }
    kept = {"pay": rng.lognormal(10, 1, ROWS).round(), "region_id": np.arange(ROWS) % 8, "age": np.arange(ROWS) // 8}
    text, columns = from_spss(
        left_out | kept,
        column_labels={"v4": "Respondent's identification number"},
        variable_value_labels={"unasked": {1: "Yes", 2: "No"}, "refused": {1: "Yes", 9: "Refused"}},
    )
    assert list(columns) == list(kept)
    assert text.count("is left out: it is empty") == 3


def test_a_labelled_column_of_many_levels_is_kept():
    jobs = {code: f"Job {code} of its group" for code in range(1000, 4000, 10)}
    column = from_spss({"job": np.random.default_rng(0).choice(list(jobs), ROWS)}, variable_value_labels={"job": jobs})
    assert column[1]["job"] == {"type": "categorical", "levels": list(jobs), "labels": jobs}


ENDS = {0: "Not at all", 10: "Fully"}
SCALE = {"type": "integer", "min": 0, "max": 10, "labels": ENDS}


@pytest.mark.parametrize(
    ("values", "labels", "expected"),
    [
        (range(2, 9), ENDS, SCALE),
        (range(11), {point: str(point) for point in range(11)} | ENDS, SCALE),
        ([*range(11), 88], ENDS | {88: "Ei osaa sanoa"}, SCALE | {"missing": {88: "Ei osaa sanoa"}}),
        (range(-3, 4), {-3: "Left", 3: "Right"}, SCALE | {"min": -3, "max": 3, "labels": {-3: "Left", 3: "Right"}}),
        ([1, 5], {1: "Yes", 5: "No"}, {"type": "categorical", "levels": [1, 5], "labels": {1: "Yes", 5: "No"}}),
        (
            [*range(18, 100), 997, -1],
            {99: "99 or older", 997: "Refused", -1: "Vet ikke"},
            SCALE | {"min": 10, "max": 100, "missing": {-1: "Vet ikke", 997: "Refused"}, "labels": {99: "99 or older"}},
        ),
        (
            [1, 3, 99],
            {1: "Yes", 3: "Don't know", 99: "No answer"},
            {
                "type": "categorical",
                "levels": [1, 3],
                "missing": {99: "No answer"},
                "labels": {1: "Yes", 3: "Don't know"},
            },
        ),
        ([*range(15), 999, -9], {}, {"type": "integer", "min": 0, "max": 20, "missing": [-9, 999]}),
        ([*range(-10, 90), 99], {}, {"type": "integer", "min": -100, "max": 100}),
        ([0, 1, 2, 9], {9: "Refused"}, {"type": "categorical", "levels": [0, 1, 2], "missing": {9: "Refused"}}),
    ],
)
def test_scales_and_sentinels(values, labels, expected):
    assert from_spss({"x": [*values] * 10}, variable_value_labels={"x": labels} if labels else {})[1]["x"] == expected


def test_statas_labelled_letters_become_kinds_unless_their_column_is_taken():
    table = pd.DataFrame({"x": [*range(30), "a"], "y": [*range(30), "a"], "y_missing": [0] * 31})
    table[["x", "y"]] = table[["x", "y"]].iloc[[*range(15)] * 2 + [30]].to_numpy()
    letters = {"x": ["a"], "y": ["a"]}
    labels = {name: {"a": "Not asked"} for name in letters}
    pyreadstat.write_dta(table, "a.dta", missing_user_values=letters, variable_value_labels=labels)
    columns = drafted("a.dta")[2].columns
    assert (columns["x"].missing, columns["y"].missing) == ({".a": "Not asked"}, (".a",))


def test_a_formatted_date_is_a_date_even_if_one_is_out_of_range():
    pyreadstat.write_dta(pd.DataFrame({"x": [240.0, 243.0, 1e9] * 10}), "a.dta", variable_format={"x": "%tq"})
    column = drafted("a.dta")[2].columns["x"]
    assert (column.type, column.min, column.unknown) == ("date", datetime.date(2020, 1, 1), "missing")


def test_lists_and_records_are_left_out_and_no_odd_type_stops_the_draft():
    far = 2**60
    table = {
        "age": pa.array(range(20)),
        "log": pa.array([{"at": far}] * 20, pa.struct([("at", pa.timestamp("us"))])),
        "tags": pa.array([["a"]] * 20),
        "pairs": pa.array([[("a", 1)]] * 20, pa.map_(pa.string(), pa.int8())),
        "at": pa.array([far, *[0] * 19], pa.timestamp("us", "Europe/Paris")),
        "day": pa.array([2**31 - 1, *[0] * 19], pa.date32()),
        "took": pa.array([far, *[0] * 19], pa.duration("s")),
        "raw": pa.array([b"\xff"] * 20),
    }
    pq.write_table(pa.table(table), "a.parquet")
    text, _, spec = drafted("a.parquet")
    assert text.count("is left out: it holds lists or records") == 3
    assert "age" in spec.columns


def test_a_spreadsheets_day_numbers_are_dates_if_the_name_says_so():
    days = [*range(31_000, 31_400, 20)] * 2
    table = {"birth_date": days, "pay": days, "year_born": [*range(1950, 1970)] * 2, "date": "2020-01-01"}
    pd.DataFrame(table).to_csv("a.csv", index=False)
    spec = drafted("a.csv")[2]
    assert [column.type for column in spec.columns.values()] == ["date", "integer", "integer", "date"]
    assert spec.source.date_format == {"birth_date": "excel"}
