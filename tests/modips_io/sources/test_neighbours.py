"""One person's row may stop the run, but changes neither how the others are read nor a public count."""

import contextlib
from collections import Counter

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.errors import InputError
from tests.support.tables import COLUMNS, ROWS, as_csv, read, refusal

WORD = {"type": "categorical", "levels": ["a", "b", "a,b", "a;b", "é"], "unknown": "missing"}
ONE, TWO = {"x": WORD}, {"x": WORD, "y": WORD}
REQUIRED = {"x": {"type": "categorical", "levels": ["a", "b"]}}
NAMES = {"names": ["x", "y"]}


def workbook(folder, **sheets):
    with pd.ExcelWriter(folder / "data.xlsx") as book:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
    return {"path": "data.xlsx"}


@pytest.mark.parametrize("separator", ",;\t|")
def test_a_file_with_no_header_needs_no_separator_if_its_rows_agree(tmp_path, separator):
    assert read(tmp_path, as_csv(header=None, delimiter=separator), names=list(COLUMNS)) == ROWS


@pytest.mark.parametrize("first", ["a;b\n", "sep=;,\n", "x;y\n"])
def test_the_first_row_does_not_pick_the_separator(tmp_path, first):
    assert read(tmp_path, "a;b,a\n", TWO, **NAMES) == [("a;b", "a")]
    assert "set `source.separator`" in refusal(tmp_path, first + "a;b,a\n", TWO, **NAMES)


def test_a_stated_separator_needs_no_agreement(tmp_path):
    assert read(tmp_path, "a;b\na;a,b\n", TWO, separator=";", **NAMES) == [("a", "b"), ("a", "a,b")]
    assert read(tmp_path, "sep=;\na;a,b\n", TWO, **NAMES) == [("a", "a,b")]


def test_a_row_of_names_is_passed_over_only_at_the_top(tmp_path):
    assert read(tmp_path, "X,y\na,b\n", TWO, **NAMES) == [("a", "b")]
    assert read(tmp_path, "a,b\nx,a\n", ONE, **NAMES) == [("a",), (None,)]
    assert "repeats `source.names`" in refusal(tmp_path, "a,b\nX,y\n", TWO, **NAMES)
    assert "repeats `source.names`" in refusal(tmp_path, "X,y\na,b\n", TWO, "replace", **NAMES)
    assert "repeats" in refusal(tmp_path, None, TWO, **NAMES, **workbook(tmp_path, data=[[*"ab"], [*"xy"]]))


def test_a_row_cannot_outbid_a_header_that_leaves_a_column_to_its_folder(tmp_path):
    (tmp_path / "y=a").mkdir()
    assert read(tmp_path, "x,note\na,\nb,\n", TWO, path="y=a/data.csv") == [("a", "a"), ("b", "a")]
    assert "`source.skip_rows`" in refusal(tmp_path, "x,note\na,\ny,x\nb,\n", TWO, path="y=a/data.csv")


@pytest.mark.parametrize("content", ['x,note\na,"oops\nb,\na,5\'10"\nb,\n', 'x,"note\na,\nb,5\'10"\nb,\n'])
def test_two_stray_quotes_cannot_swallow_the_rows_between_them(tmp_path, content):
    assert "`source.multiline: true`" in refusal(tmp_path, content, ONE)
    assert read(tmp_path, content, ONE, multiline=True)[-1] == ("b",)


def test_a_row_is_split_alike_wherever_it_stands(tmp_path):
    row = '\ufeff"a",b\n'
    assert read(tmp_path, f"x,y\n{row}", TWO) == read(tmp_path, f"x,y\na,b\n{row}", TWO)[1:]


@pytest.mark.parametrize("layout", [{"names": ["x"]}, {"positions": {"x": [1, 1]}}])
def test_the_first_row_does_not_pick_the_encoding(tmp_path, layout):
    for encoding in ("utf-16", "utf-16-be", "utf-8-sig"):
        assert read(tmp_path, "a\né".encode(encoding), ONE, **layout) == [("a",), ("é",)]
    for first in (b"\xff\xfea\n", b"a\0b\n"):
        assert "`source.encoding`" in refusal(tmp_path, first + b"a\nb\n", ONE, **layout)
    assert "`source.encoding`" in refusal(tmp_path, b"\xef\xbb\xbf\n\x82\n", ONE, encoding="cp850", **layout)


def test_the_first_row_does_not_pick_the_sheet(tmp_path):
    assert read(tmp_path, None, TWO, **NAMES, **workbook(tmp_path, notes=[["b"]], data=[[*"ab"]])) == [("a", "b")]
    source = workbook(tmp_path, data=[[*"abc"], [*"ab", None]], other=[[*"bb"]])
    assert "set `source.sheet`" in refusal(tmp_path, None, TWO, **NAMES, **source)


@pytest.mark.parametrize("kind", ["xlsx", "xpt"])
def test_the_last_row_does_not_decide_whether_empty_rows_count(tmp_path, kind):
    def saved(*cells):
        if kind == "xlsx":
            return workbook(tmp_path, data=["x", *cells])
        pyreadstat.write_xport(pd.DataFrame({"x": [cell.ljust(80) for cell in cells]}), tmp_path / "data.xpt")
        return {"path": "data.xpt"}

    assert read(tmp_path, None, ONE, **saved("a", "", "b", "a")) == [("a",), (None,), ("b",), ("a",)]
    assert "one person would decide" in refusal(tmp_path, None, ONE, **saved("a", "", "", "b"))
    assert "publishes the number of rows" in refusal(tmp_path, None, ONE, "replace", **saved("a", "b"))
    assert read(tmp_path, None, REQUIRED, "replace", **saved("a", "b")) == [("a",), ("b",)]


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        ("x,note\na,\n,\nb,\n", {}),
        ("x\na\n\nb\n", {}),
        ("a\n \nb\n", {"names": ["x"]}),
        ("a\n\nb\n", {"positions": {"x": [1, 1]}}),
    ],
)
def test_under_replace_no_empty_row_is_skipped_in_silence(tmp_path, content, layout):
    assert read(tmp_path, content, ONE, **layout) == [("a",), ("b",)]
    for columns, stated in ((ONE, {}), (ONE, {"empty_rows": "skip"}), (REQUIRED, {})):
        assert "`source.empty_rows: keep`" in refusal(tmp_path, content, columns, "replace", **layout, **stated)
    assert read(tmp_path, content, ONE, "replace", empty_rows="keep", **layout) == [("a",), (None,), ("b",)]
    assert read(tmp_path, content, REQUIRED, "replace", empty_rows="skip", **layout) == [("a",), ("b",)]


def test_under_replace_a_blank_line_is_no_row_of_several_cells(tmp_path):
    assert read(tmp_path, "x,y\n,\n\na,b\n\n", TWO, "replace") == [(None, None), ("a", "b")]


def test_under_replace_a_sheet_with_ids_may_promise_that_no_person_is_empty(tmp_path):
    source = workbook(tmp_path, data=[["id", "x"], [1, "a"], [2, None]]) | {"empty_rows": "skip"}
    assert read(tmp_path, None, ONE, "replace", **source) == [("a",), (None,)]
    source |= workbook(tmp_path, data=[["id", "x"], [None, None], [1, "a"]])
    assert "a row is empty" in refusal(tmp_path, None, ONE, "replace", **source)


CELLS = st.sampled_from(["a", "b", "", " ", "x", "y", "a,b", "a;b", "a|b", '"a', 'b"', "sep=;"])
LINES = st.tuples(CELLS, CELLS)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(LINES, min_size=1, max_size=4), LINES, st.integers(0, 4), st.sampled_from(",;\t"), st.booleans())
def test_one_more_row_leaves_the_others_as_they_were(tmp_path_factory, rows, row, place, separator, header):
    def table(lines):
        content = "".join(f"{separator.join(line)}\n" for line in [("x", "y")] * header + lines)
        return Counter(read(tmp_path_factory.getbasetemp(), content, TWO, **({} if header else NAMES)))

    with contextlib.suppress(InputError):
        before, after = table(rows), table([*rows[:place], row, *rows[place:]])
        assert (before - after).total() + (after - before).total() <= 1
