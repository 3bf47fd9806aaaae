import datetime
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from modips_engine.capacity import columns_carried
from tests.support.cli import modips
from tests.support.drafts import drafted


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def people():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "person_id": 5000 + 7 * np.arange(200),
            "contact": [f"user{index}@example.org" for index in range(200)],
            "job": ["astronaut", *["clerk", "no: yes #1", "NO"] * 66, "clerk"],
            "postcode": ["02116", "10001"] * 100,
            "age": rng.integers(17, 88, 200),
            "pay": [187_654.32, None, *rng.uniform(900, 90_000, 198).round(2)],
            "day": pd.date_range("2011-03-07", periods=200, freq="9D").strftime("%d/%m/%Y"),
            "owner": [True, False] * 100,
        }
    )


@pytest.mark.parametrize("dialect", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_a_draft_has_types_round_bounds_and_no_rare_level(dialect):
    people().to_csv("My survey.csv", index=False, **dialect)
    text, shown, spec = drafted("My survey.csv")
    assert spec.name == "My-survey"
    assert {name: column.model_dump(exclude_defaults=True) for name, column in spec.columns.items()} == {
        "job": {"type": "categorical", "levels": ("NO", "clerk", "no: yes #1"), "unknown": "missing"},
        "postcode": {"type": "categorical", "levels": ("02116", "10001")},
        "age": {"type": "integer", "min": 10, "max": 90},
        "pay": {"type": "continuous", "min": 0, "max": 200_000, "decimals": 2, "missing": ("",)},
        "day": {"type": "date", "min": datetime.date(2010, 1, 1), "max": datetime.date(2019, 12, 31)},
        "owner": {"type": "boolean"},
    }
    assert spec.source.date_format == {"day": "%d/%m/%Y"}
    assert "astronaut" in shown
    assert not re.search("astronaut|187654|example.org", text)
    assert all(f"# {name} is left out" in text for name in ("person_id", "contact"))
    assert text.count("    review:") == len(spec.columns)


def test_release_refuses_a_draft_and_check_takes_it(home):
    people().to_csv("a.csv", index=False)
    modips("init", "a.csv")
    assert Path("a.yaml").stat().st_mode & 0o077 == 0
    refused = modips("release", "a.yaml")
    assert (refused.code, "read off the confidential rows" in refused.stderr) == (2, True)
    assert modips("check", "a.yaml").code == 0


def test_labels_and_levels_come_from_the_files_metadata_and_are_marked():
    pyreadstat.write_sav(
        pd.DataFrame({"sex": [1, 1, 9] * 10, "age": range(70, 100)}),
        "a.sav",
        column_labels=['Sex: "as stated"', "Age"],
        variable_value_labels={"sex": {1: "Male", 2: "Female", 9: "Refused"}, "age": {99: "99 or more"}},
        missing_ranges={"sex": [9]},
    )
    text, _, spec = drafted("a.sav")
    sex = spec.columns["sex"]
    assert (sex.levels, sex.labels, sex.nullable) == ((1, 2), {1: "Male", 2: "Female"}, True)
    assert (sex.label, spec.columns["age"].type) == ('Sex: "as stated"', "integer")
    assert text.count("    review:") == 2


def test_labels_that_were_made_from_the_rows_cannot_be_released_unreviewed(home):
    pd.DataFrame({"doctor": pd.Categorical(["Dr Adams", "Dr Brown"] * 15)}).to_stata("a.dta", write_index=False)
    assert "review: " in drafted("a.dta")[0]
    refused = modips("release", "a.yaml")
    assert (refused.code, "read off the confidential rows" in refused.stderr) == (2, True)


def test_labels_that_name_people_are_not_written():
    people()[["contact", "age"]].astype({"contact": "category"}).to_stata("a.dta", write_index=False)
    assert "example.org" not in drafted("a.dta")[0]


def test_a_first_row_that_is_a_record_is_not_written_as_names():
    people().to_csv("a.csv", index=False, header=False)
    text, _, spec = drafted("a.csv")
    assert spec.source.names[0] == "column_1"
    assert "astronaut" not in text


def test_a_sheet_with_a_title_and_odd_names():
    table = people()[["age", "job", "owner"]].set_axis(["2019", "a: b\nc", "null"], axis=1)
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"About": ["this file"]}).to_excel(book, sheet_name="notes", index=False)
        table.to_excel(book, sheet_name="data", startrow=2, index=False)
        book.sheets["data"].write("A1", "A title")
    spec = drafted("a.xlsx")[2]
    assert (spec.source.sheet, list(spec.columns)) == ("data", ["2019", "a: b c", "null"])


def test_a_spec_is_never_overwritten():
    people().to_csv("a.csv", index=False)
    Path("a.yaml").write_text("mine")
    assert (modips("init", "a.csv").code, Path("a.yaml").read_text()) == (2, "mine")
    assert "columns:" in modips("init", "a.csv", "-o", "-").stdout


@pytest.mark.parametrize("arguments", [["absent.csv"], ["a.csv"], ["a.csv", "--encoding", "klingon"]])
def test_bad_input_leaves_no_draft(arguments):
    Path("a.csv").touch()
    assert modips("init", *arguments).code == 2
    assert not list(Path().glob("*.yaml"))


def test_columns_are_chosen_by_name_or_glob():
    people().assign(**{"Pay, net": 1.5, "pay2": 2.5}).to_csv("a.csv", index=False)
    text, _, spec = drafted("a.csv", "--columns", "owner, PAY?,p*_id", "--columns", "Pay, net", "--columns", "age")
    assert list(spec.columns) == ["age", "owner", "Pay, net", "pay2"]
    assert ("# person_id is left out" in text, "postcode" in text) == (True, False)
    assert list(drafted("a.csv", "-o", "b.yaml", "--columns", "person_id")[2].columns) == ["person_id"]
    refused = modips("init", "a.csv", "-o", "c.yaml", "--columns", "age,ownr")
    assert (refused.code, "did you mean 'owner'?" in refused.stderr) == (2, True)


def test_a_wide_file_is_told_how_few_columns_its_release_can_carry():
    pd.DataFrame(np.random.default_rng(0).integers(1, 4, (2000, 100))).add_prefix("q").to_csv("a.csv", index=False)
    wide = modips("init", "a.csv", "-o", "-")
    assert f"2,000 rows can carry about {columns_carried(2000, 1, 1e-9)}." in " ".join(wide.stderr.split())
    assert not re.search("2,?000", wide.stdout)
    assert "carry" not in modips("init", "a.csv", "--columns", "q1,q2").stderr
