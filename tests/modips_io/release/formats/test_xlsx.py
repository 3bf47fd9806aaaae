import datetime

import openpyxl
import pytest

from modips_io.release.formats import xlsx
from tests.support.releases import FORMULAS, written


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
