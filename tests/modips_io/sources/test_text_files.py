import contextlib
import csv
import datetime
import gzip
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.errors import InputError
from tests.support.tables import COLUMNS, ROWS, as_csv, read, refusal

CLEAN = as_csv()
HEADER, BODY = CLEAN.split("\n", 1)
ONE = {"x": {"type": "continuous", "min": 0, "max": 9, "missing": ""}}
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{repr(separator): as_csv(delimiter=separator) for separator in ";\t|"},
    **{repr(ending): as_csv(lineterminator=ending) for ending in ("\r\n", "\r", "\r\r\n")},
    "no last newline": CLEAN.rstrip(),
    "sep line": "sep=:\r\n" + as_csv(delimiter=":"),
    "all quoted": as_csv(quoting=csv.QUOTE_ALL),
    "spaces after commas": as_csv(quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "titles": 'Table 1: people, by "sex\n\n,,,,,\n' + CLEAN,
    "empty rows": HEADER + "\n,,,,,\n\n" + BODY + "  \n,,,,,\n,,\n\x1a",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after each record": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header in another case": HEADER.upper().replace(",", " , ") + "\n" + BODY,
    "decomposed": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": as_csv(delimiter=";").replace("1234.5", "1.234,50").replace("250.75", "250,75"),
    "unlisted notes": as_csv([(*row, "5'10\"\n\n,,\nmore") for row in ROWS], [*COLUMNS, "two\nlines"]),
    "stray quote in the header": HEADER + ',"note\n' + BODY.replace("\n", ",x\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
}


@pytest.fixture(params=[2**24, 7], ids=["one block", "many blocks"])
def blocks(request, monkeypatch):
    monkeypatch.setattr("modips_io.sources.text.BLOCK_CHARACTERS", request.param)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, blocks, form):
    assert read(tmp_path, FORMS[form]) == ROWS


@pytest.mark.parametrize(("word", "page"), [("Łódź", "cp1250"), ("Київ", "cp1251"), ("東京", "cp932")])
def test_the_specs_words_tell_the_code_page(tmp_path, word, page):
    columns = {word: {"type": "categorical", "levels": [word]}}
    assert read(tmp_path, f"{word}\n{word}\n".encode(page), columns) == [(word,)]


def test_one_rows_bytes_do_not_change_how_others_are_decoded(tmp_path):
    columns = {"x": {"type": "categorical", "levels": ["é"], "unknown": "missing"}}
    assert read(tmp_path, "x\né\n".encode() + b"\xff\x81\n", columns) == [("é",), (None,)]


def test_guesses_can_be_overridden(tmp_path):
    body = (
        as_csv(header=None, delimiter="~").replace("1985-03-14", "85.14.03").replace(".5", ",5").replace(".75", ",75")
    )
    keys = {"separator": "~", "encoding": "cp500", "decimal": ",", "date_format": {"born": "%y.%d.%m"}}
    assert read(tmp_path, f"a title\n{body}".encode("cp500"), names=list(COLUMNS), skip_rows=1, **keys) == ROWS


def test_a_file_of_one_column_has_no_separator(tmp_path):
    assert read(tmp_path, 'x\n1,5\n""\n\n2\n', ONE) == [(1.5,), (None,), (2,)]


def test_a_row_of_empty_cells_is_a_record_only_if_one_could_look_so(tmp_path):
    both = {"x": ONE["x"], "y": ONE["x"]}
    assert read(tmp_path, "x,y\n,\n1,2\n", both) == [(None, None), (1, 2)]
    assert read(tmp_path, "x,y\n,\n1,2\n", both, empty_rows="skip") == [(1, 2)]
    assert read(tmp_path, "id,x\n,\n7,\n", ONE) == [(None,)]


def test_with_no_header_the_first_row_does_not_decide_whether_empty_rows_are_kept(tmp_path):
    both, records = {"x": ONE["x"], "y": ONE["x"]}, [(None, None), (None, None), (3, 4)]
    assert read(tmp_path, "1,2\n,\n,\n3,4\n", both, names=["x", "y"]) == [(1, 2), *records]
    assert read(tmp_path, "\n,\n,\n3,4\n", both, names=["x", "y"]) == records
    assert "repeats `source.names`" in refusal(tmp_path, ",\nx,y\n3,4\n", both, names=["x", "y"])


@pytest.mark.parametrize("space", ["\u3000", "\u2003", "\f"])
def test_one_row_does_not_decide_whether_rows_of_spaces_are_kept(tmp_path, space):
    content = f"id,x\n1,1\n{space},\n,{space}\n"
    assert read(tmp_path, content, ONE) == [(1,)]
    assert read(tmp_path, content + "2,2,\n", ONE) == [(1,), (2,)]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("", "is empty"),
        ("\n \n", "is empty"),
        (HEADER, "has no rows"),
        (CLEAN[:-20], "fewer cells"),
        (CLEAN.replace("True", "True,more", 1), "more cells"),
        (CLEAN.replace("True", '"True', 1), "quote that is not closed"),
        (CLEAN + '"open', "quote that is not closed"),
        (CLEAN.replace("sex", "gender"), "column 'sex' is not in the header"),
        (as_csv([(*row, 1) for row in ROWS], [*COLUMNS, "sex"]), "column 'sex' is there more than once"),
        (BODY, "give `source.names`"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (gzip.compress(CLEAN.encode())[:-6], "cut short"),
        (CLEAN.replace("10001", "1" * 1_000_001), "a cell of more than"),
        ("x" * 4_000_001, "a line of more than"),
        (HEADER + "," * 50_000, "more than 50,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and 4 < len(value) < 40 else "",
)
def test_a_broken_file_is_an_error_that_quotes_nothing(tmp_path, content, fault):
    message = refusal(tmp_path, content).replace(str(tmp_path), "")
    assert fault in message
    assert not any(secret in message for secret in ("02116", "line 2", "line 3", "line 4", "gender"))


def test_a_stray_quote_cannot_swallow_other_rows(tmp_path, blocks):
    assert "quote" in refusal(tmp_path, 'x,note\n1,"oops\n2,fine\n3,"quoted"\n', ONE)


FIXED = {"sex": COLUMNS["sex"], "région": COLUMNS["région"], "income": COLUMNS["income"]}
POSITIONS = {"sex": [1, 1], "région": [2, 15], "income": [16, 22]}
LINES = "1Île-de-France  1234.5\n\n2Côte, Sud\n"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_fixed_width(tmp_path, blocks, encoding):
    rows = read(tmp_path, f"title\n{LINES}".encode(encoding), FIXED, positions=POSITIONS, skip_rows=1)
    assert rows == [(1, "Île-de-France", 1234.5), (2, "Côte, Sud", None)]


@pytest.mark.parametrize("content", [LINES[:20], "1\n" + LINES, "1Île-de-France  123\n"])
def test_a_short_fixed_width_line_is_an_error(tmp_path, content):
    assert "ends before" in refusal(tmp_path, content, FIXED, positions=POSITIONS)


WORDS = ["é", "a,b", 'say "x"', "x;y|z", "007", "NA"]
GENERATED = {
    "word": {"type": "categorical", "levels": WORDS},
    "count": {"type": "integer", "min": -(10**7), "max": 10**7, "missing": "N"},
    "amount": {"type": "continuous", "min": 0, "max": 10**5, "decimals": 2, "missing": ""},
    "day": {"type": "date", "min": "1900-01-01", "max": "2100-01-01"},
    "flag": {"type": "boolean"},
}
RECORDS = st.tuples(
    st.sampled_from(WORDS),
    st.none() | st.integers(-(10**7), 10**7),
    st.none() | st.integers(0, 10**7).map(lambda cents: cents / 100),
    st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
    st.booleans(),
)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(rows=st.lists(RECORDS, min_size=1, max_size=8), data=st.data())
def test_a_generated_table_in_a_generated_dialect_reads_back_the_same(tmp_path_factory, rows, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    group, mark = pick(("", "."), ("", ","), (" ", ","), (",", "."), (".", ","))
    marks = str.maketrans({",": group, ".": mark})
    dates, (no, yes) = pick("%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%m/%d/%Y"), pick(("0", "1"), ("No", "Yes"))
    cells = [
        (
            word,
            "N" if count is None else f"{count:,}".translate(marks),
            "" if amount is None else f"{amount:,.2f}".translate(marks),
            day.strftime(dates),
            yes if flag else no,
            data.draw(st.text('ab"\n,;\t ', max_size=5)),
        )
        for word, count, amount, day, flag in rows
    ]
    dialect = {"delimiter": pick(*",;\t|"), "quoting": pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)}
    header = [pick(str, str.upper, " {} ".format)(name) for name in (*GENERATED, "note")]
    text = pick("", "A title\n\n") + as_csv(cells, header, **dialect).replace("\n", pick("\n", "\r\n", "\r"))
    content = pick(bytes, gzip.compress)(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    stated = ({"date_format": dates} if "/" in dates else {}) | ({"decimal": mark} if group in (",", ".") else {})
    assert read(tmp_path_factory.getbasetemp(), content, GENERATED, **stated) == rows


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b","]))
def test_a_mangled_file_is_refused_or_keeps_all_its_rows(tmp_path_factory, start, length, scrap):
    content = CLEAN.encode()
    with contextlib.suppress(InputError):
        assert len(read(tmp_path_factory.getbasetemp(), content[:start] + scrap + content[start + length :])) == 3
