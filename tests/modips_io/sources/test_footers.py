import pandas as pd
import pytest

from tests.support.tables import read, refusal

COLUMNS = {"x": {"type": "categorical", "levels": ["a", "b"]}, "y": {"type": "integer", "min": 0, "max": 9}}
ROWS = [("a", 1), ("b", 2)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(("footer", "count"), [("Total\n", 1), (",\nTotal,3\n\nSource: a, b, c\r\n,\n\n", 2)])
def test_the_advice_for_a_footer_works(tmp_path, footer, count, encoding):
    content = f"x,y\na,1\nb,2\n{footer}".encode(encoding)
    assert "`source.skip_footer`" in refusal(tmp_path, content, COLUMNS)
    assert read(tmp_path, content, COLUMNS, skip_footer=count) == ROWS


def test_a_footer_is_left_out_of_a_sheet_and_of_fixed_width(tmp_path):
    pd.DataFrame([*ROWS, (None, None), ("Total", 3)], columns=["x", "y"]).to_excel(tmp_path / "a.xlsx", index=False)
    assert read(tmp_path, None, COLUMNS, path="a.xlsx", skip_footer=1) == ROWS
    assert read(tmp_path, "a1\nb2\nTotal 3", COLUMNS, positions={"x": [1, 1], "y": [2, 2]}, skip_footer=1) == ROWS


def test_a_footer_is_left_out_once_however_many_blocks_there_are(tmp_path, monkeypatch):
    monkeypatch.setattr("modips_io.sources.text.BLOCK_CHARACTERS", 10)
    assert read(tmp_path, "x,y\n" + "a,1\nb,2\n" * 20 + "Total,60", COLUMNS, "replace", skip_footer=1) == ROWS * 20


def test_a_format_that_has_no_footer_refuses_the_key(tmp_path):
    pd.DataFrame(ROWS, columns=["x", "y"]).to_parquet(tmp_path / "a.parquet")
    assert "only to text files and workbooks" in refusal(tmp_path, None, COLUMNS, path="a.parquet", skip_footer=1)
