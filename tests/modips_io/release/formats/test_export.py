import csv
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from modips_engine.domain.encoding import decode
from modips_io.release.formats import xlsx
from modips_io.release.formats.csv import escape_formula, write_csv
from modips_io.release.formats.labelled import write_spss, write_stata
from modips_io.release.formats.limits import format_faults
from tests.support.releases import COLUMNS, domain_of, people, uniform_rows

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=1+1}", "http://example.org", "<r><t>x</t></r>"]


def written(path, write, columns=COLUMNS, table=None):
    """The rows that were written, as Python values."""
    table, domain = table or uniform_rows(columns), domain_of(columns)
    write(path, [table.take(slice(7)), table.take(slice(7, None))], domain.columns)
    return decode(table, domain.columns).to_pydict()


def values_of(frame):
    return {name: [None if pd.isna(value) or value == "" else value for value in frame[name]] for name in frame}


def test_csv_holds_the_set(tmp_path):
    rows = written(tmp_path / "set.csv", write_csv)
    frame = pd.read_csv(tmp_path / "set.csv", dtype={"region": str})
    found = values_of(frame)
    assert found.pop("income") == pytest.approx(rows.pop("income"))
    assert found == rows | {"moved": [day and day.isoformat() for day in rows["moved"]]}


def test_a_missing_value_in_a_single_column_keeps_its_csv_row(tmp_path):
    rows = written(tmp_path / "set.csv", write_csv, {"region": COLUMNS["region"]})
    assert values_of(pd.read_csv(tmp_path / "set.csv", dtype=str)) == rows


def test_csv_text_cannot_run_as_a_formula(tmp_path):
    written(tmp_path / "set.csv", write_csv, {"=name": {"type": "categorical", "levels": FORMULAS[:4]}})
    with (tmp_path / "set.csv").open() as file:
        assert {cell for [cell] in csv.reader(file)} == {f"'{text}" for text in ["=name", *FORMULAS[:4]]}
    texts = ["-1", "-", "<=50K", "a-b", " =1", "\tx", "'=1"]
    assert list(map(escape_formula, texts)) == ["-1", "-", "<=50K", "a-b", "' =1", "'\tx", "''=1"]


def test_a_workbook_runs_on_over_sheets_and_has_a_codebook(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "SHEET_ROWS", 15)
    rows = written(tmp_path / "set.xlsx", xlsx.write_xlsx)
    book = openpyxl.load_workbook(tmp_path / "set.xlsx")
    assert book.sheetnames == ["data", "data 2", "codebook"]
    cells = [row for name in book.sheetnames[:2] for row in list(book[name].values)[1:]]
    found = dict(zip(next(book["data 2"].values), map(list, zip(*cells, strict=True)), strict=True))
    assert found.pop("income") == pytest.approx(rows.pop("income"))
    assert found | {"moved": [day and day.date() for day in found["moved"]]} == rows
    assert ("sex", None, None, 2, "Female") in book["codebook"].values
    assert [path.name for path in tmp_path.iterdir()] == ["set.xlsx"]


def test_workbook_text_stays_text_and_what_excel_would_change_becomes_text(tmp_path):
    columns = {
        "=name": {"type": "categorical", "levels": FORMULAS, "label": "=2+2"},
        "long": {"type": "categorical", "levels": [10**17 + 1]},
        "old": {"type": "date", "min": datetime.date(1850, 1, 1), "max": datetime.date(1850, 1, 1)},
    }
    rows = written(tmp_path / "set.xlsx", xlsx.write_xlsx, columns)
    book = openpyxl.load_workbook(tmp_path / "set.xlsx")
    assert list(book["data"].values)[1:] == [(text, "100000000000000001", "1850-01-01") for text in rows["=name"]]
    assert not any(cell.data_type == "f" or cell.hyperlink for sheet in book for row in sheet for cell in row)


LABELLED = [(write_stata, pyreadstat.read_dta), (write_spss, pyreadstat.read_sav)]


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_stata_and_spss_hold_the_set_with_its_labels(tmp_path, write, read):
    rows = written(tmp_path / "set", write, table=people(0, 50))
    frame, about = read(tmp_path / "set")
    assert values_of(frame) == rows
    assert about.column_names_to_labels["income"] == "Income, in thousands"
    assert about.variable_value_labels == {"sex": {1: "Male", 2: "Female"}, "owner": {0: "false", 1: "true"}}


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_names_and_labels_are_fitted_to_the_format(tmp_path, write, read):
    names = [
        "hours-per-week",
        "hours_per_week",
        "2020",
        "with",
        "_n",
        "é" * 70,
        "é" * 71,
        "Größe",
        "a",
        "A",
        "m²",
        "年龄",
    ]
    columns = {name: {"type": "categorical", "levels": [1, 2], "labels": {1: "ü" * 100}} for name in names}
    columns["a"] = {"type": "boolean", "label": "ß" * 300}
    rows = written(tmp_path / "set", write, columns)
    frame, about = read(tmp_path / "set")
    assert list(values_of(frame).values()) == list(rows.values())
    assert list(frame)[:5] == ["hours_per_week_2", "hours_per_week", "v2020", "vwith", "n"]
    assert list(frame)[7:] == ["Größe", "a", "A_2", "m", "年龄"]
    assert about.column_labels[0] == "hours-per-week"
    assert set(about.column_names_to_labels["a"]) == {"ß"}
    assert set(about.variable_value_labels["n"][1]) == {"ü"}


def test_labelled_text_is_numbered_for_stata_and_kept_for_spss(tmp_path):
    levels = ["M", "F", "not stated"]
    columns = {"sex": {"type": "categorical", "levels": levels, "labels": {"M": "Male", "F": "Female"}, "missing": "?"}}
    rows = written(tmp_path / "set.dta", write_stata, columns)
    written(tmp_path / "set.sav", write_spss, columns)
    labelled = [{"M": "Male", "F": "Female"}.get(level, level) for level in rows["sex"]]
    assert values_of(pd.read_stata(tmp_path / "set.dta"))["sex"] == labelled
    assert values_of(pyreadstat.read_sav(tmp_path / "set.sav")[0]) == rows
    assert values_of(pyreadstat.read_sav(tmp_path / "set.sav", apply_value_formats=True)[0])["sex"] == labelled


@pytest.mark.parametrize(("write", "read"), LABELLED)
def test_columns_with_no_value_are_written(tmp_path, write, read):
    columns = {name: COLUMNS[name] for name in ("region", "income", "moved")}
    table = people(0, 10)
    table["region"][:], table["income"][:], table["moved"][:] = 3, np.nan, np.nan
    rows = written(tmp_path / "set", write, columns, table)
    assert values_of(read(tmp_path / "set")[0]) == rows


def test_what_a_format_cannot_hold_is_found_from_the_spec_alone():
    columns = domain_of(
        {
            "text": {"type": "categorical", "levels": ["é" * 1023]},
            "day": {"type": "date", "min": datetime.date(1500, 1, 1), "max": datetime.date(2000, 1, 1)},
        }
    ).columns
    assert format_faults(["parquet", "csv", "xlsx"], columns) == []
    stata, spss, other = format_faults(["stata", "spss", "sas"], columns)
    assert ("'text'" in stata, "'day'" in spss, "'sas' is not a format" in other) == (True, True, True)
    assert "16,384" in format_faults(["xlsx"], dict.fromkeys(map(str, range(16_385)), columns["day"]))[0]
