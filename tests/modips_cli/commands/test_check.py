import pytest

from tests.support.cli import modips
from tests.support.tables import write_spec

COLUMNS = {
    "sex": {"type": "categorical", "levels": ["Male", "Female"], "missing": "N"},
    "age": {"type": "integer", "min": 0, "max": 99, "bins": [0, 15, 99]},
}


def check(folder, text, *options, columns=COLUMNS, **keys):
    (folder / "data.csv").write_text(text)
    return modips("check", write_spec(folder, "data.csv", columns, **keys), *options)


def test_json_has_every_cell_and_nothing_is_stored(tmp_path, home):
    found = check(tmp_path, "sex,age\nMale,3\nN,120\n", "--json").json
    assert "clamped" in found.pop("warnings")[0]
    assert found == {
        "rows": 2,
        "columns": {"sex": {"Male": 1, "Female": 0, "(missing)": 1}, "age": {"[0, 14]": 1, "[15, 99]": 1}},
    }
    assert not home.exists()


def test_another_source_can_be_given(tmp_path):
    (tmp_path / "other.tsv").write_text("AGE\tSex\n3\tMale\n")
    assert check(tmp_path, "", "--json", "--source", tmp_path / "other.tsv").json["rows"] == 1


def test_faults_come_together_with_their_lines_and_values(tmp_path):
    result = check(tmp_path, 'A title\nsex,age,note\nMale,3,"two\nlines"\n\nmale,4,\nMale,old,\n')
    assert (result.code, result.stdout) == (2, "")
    assert "line 6: 'male' (did you mean 'Male'?)" in result.stderr
    assert "line 7: 'old'" in result.stderr


def test_a_ragged_row_and_a_misspelt_column_are_pointed_out(tmp_path):
    assert "line 3: a row has fewer cells" in check(tmp_path, "sex,age\nMale,3\nMale\n").stderr
    assert "did you mean 'ages'?" in check(tmp_path, "sex,ages\nMale,3\n").stderr


def test_rows_that_break_a_rule_are_counted_and_stop_nothing(tmp_path):
    rules = [{"when": {"age": {"max": 14}}, "then": {"sex": None}}]
    text = "sex,age\nMale,3\nN,3\nMale,30\n"
    assert check(tmp_path, text, "--json", rules=rules).json["rules"] == {"0": 1}
    assert "break rules.0 (age, sex): 1." in check(tmp_path, text, rules=rules).stdout


def test_rows_that_are_left_out_are_accounted_for(tmp_path):
    columns = {"age": COLUMNS["age"] | {"unknown": "drop"}}
    privacy = {"epsilon": 1, "unit": {"column": "home", "max_rows": 1}}
    shown = check(tmp_path, "home,age\n1,3\n1,4\n1,5\n2,x\n", columns=columns, privacy=privacy).stdout
    assert all(words in shown for words in ("1 of 4", "`unknown: drop`: 1", "`max_rows`: 2"))


NUMBER = {"type": "integer", "min": 0, "max": 99}
DATE = {"type": "date", "min": "2020-01-01", "max": "2024-12-31", "unknown": "missing"}
AGES = list(range(100))


@pytest.mark.parametrize(
    ("column", "cells", "words", "remedy"),
    [
        (NUMBER, [age * 1000 for age in AGES], "set `scale`, to 0.001", {"scale": 0.001}),
        (NUMBER, AGES * 3 + [999] * 6, "They hold '999'", {"missing": 999}),
        (NUMBER, list(range(150)), "Check the bounds", {"max": 150}),
        (NUMBER | {"max": 10**6}, AGES, "in one bin", {"max": 120}),
        (NUMBER | {"step": 10}, list(range(5, 99, 10)), "multiple of `step`", {"min": 5}),
        (NUMBER | {"missing": 0}, AGES + [0] * 200, "Most hold '0'", {"missing": ""}),
        (
            NUMBER | {"unknown": "drop"},
            AGES + ["n/a"] * 20,
            "left out by `unknown`. They hold 'n/a'",
            {"missing": "n/a"},
        ),
        (DATE, range(45_000, 45_100), "date_format: excel", None),
        (
            {"type": "categorical", "levels": ["yes", "no"], "unknown": "missing"},
            ["yes"] * 99 + ["No"],
            "the level 'no' is empty, though the file has 'No'",
            {"levels": ["yes", "No"]},
        ),
    ],
)
def test_a_warning_names_the_cause_and_its_remedy_ends_it(tmp_path, column, cells, words, remedy):
    text = "\n".join(map(str, ["x", *cells]))
    result = check(tmp_path, text, columns={"x": column})
    assert result.code == 0 and words in " ".join(result.stderr.split()) and "fits the spec" not in result.stdout
    assert not remedy or "warnings" not in check(tmp_path, text, "--json", columns={"x": column | remedy}).json


def test_day_numbers_and_a_totals_row_are_named(tmp_path):
    assert "date_format: excel" in check(tmp_path, "x\n45123\n", columns={"x": DATE | {"unknown": "error"}}).stderr
    text = "sex,age\nMale,3\nTotal,\n"
    assert "skip_footer" in check(tmp_path, text).stderr
    assert (
        check(tmp_path, text, "--json", columns=COLUMNS | {"sex": COLUMNS["sex"] | {"unknown": "drop"}}).json["rows"]
        == 1
    )


def test_rows_whose_own_column_disagrees_with_a_derived_one_are_counted(tmp_path):
    derived = {
        "half": {"formula": "age / 3", "decimals": 1},
        "adult": {"of": "age", "levels": {"no": {"max": 17}, "yes": {"min": 21}}},
    }
    found = check(
        tmp_path, "sex,age,Half\nMale,1,0.33\nMale,20,6.7\nFemale,30,9\nMale,3,\n", "--json", derived=derived
    ).json
    assert found["derived"] == {"half": 2} and "derived.adult" in found["warnings"][0]
