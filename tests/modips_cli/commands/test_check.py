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
    assert check(tmp_path, "sex,age\nMale,3\nN,120\n", "--json").json == {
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
