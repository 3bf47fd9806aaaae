import csv

import pandas as pd
import pytest

from modips_io.release.formats.csv import escape_formula, write_csv
from tests.support.releases import COLUMNS, FORMULAS, values_of, written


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
