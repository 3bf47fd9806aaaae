import gzip
import random
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt

from modips_engine.errors import InputError
from tests.support.tables import COLUMNS, ROWS, frame, read, refusal

SAS_FILE = Path(__file__).with_name("people.sas7bdat.gz")
PLAIN = {name.replace("é", "e"): column for name, column in COLUMNS.items()}


def write_xls(table, path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for line, row in enumerate([table.columns, *table.itertuples(index=False)]):
        for place, cell in enumerate(row):
            if pd.notna(cell):
                sheet.write(line, place, cell, *[dated] * hasattr(cell, "year"))
    book.save(path)


WRITERS = {
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
    "ods": lambda table, path: table.to_excel(path, index=False),
    "xls": write_xls,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "xpt": pyreadstat.write_xport,
    # No Python library writes this format. The file holds the same rows, written by ReadStat's C writer.
    "sas7bdat": lambda table, path: path.write_bytes(gzip.decompress(SAS_FILE.read_bytes())),
}


def saved(folder, kind):
    WRITERS[kind](frame().set_axis(list(PLAIN), axis=1), folder / f"data.{kind}")
    return (folder / f"data.{kind}").read_bytes()


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_reads_the_same_also_packed_and_misnamed(tmp_path, kind):
    content = saved(tmp_path, kind)
    assert read(tmp_path, None, PLAIN, path=f"data.{kind}") == ROWS
    assert read(tmp_path, gzip.compress(content), PLAIN, path="renamed.csv") == ROWS


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_an_error(tmp_path, kind):
    content = saved(tmp_path, kind)
    for share in (0.2, 0.6, 0.9 if kind == "xls" else 0.975):
        assert "data." in refusal(tmp_path, content[: int(len(content) * share)], PLAIN, path=f"data.{kind}")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_mangled_file_reads_or_is_refused_with_no_cause_attached(tmp_path, kind):
    content, rng, refused = saved(tmp_path, kind), random.Random(0), []
    for _ in range(4):
        mangled = bytearray(content)
        for _ in range(len(content) // 50):
            mangled[rng.randrange(len(mangled))] = rng.randrange(256)
        try:
            read(tmp_path, bytes(mangled), PLAIN, path=f"data.{kind}")
        except InputError as error:
            refused.append(error.__context__)
    assert refused
    assert not any(refused)


@pytest.mark.parametrize("kind", ["parquet", "dta", "sav", "xpt", "xlsx"])
def test_rows_come_whole_over_several_batches(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("modips_io.sources.parts._BATCH_CELLS", 1)
    WRITERS[kind](pd.DataFrame({"x": range(2000)}), tmp_path / f"data.{kind}")
    rows = read(tmp_path, None, {"x": {"type": "integer", "min": 0, "max": 5000}}, path=f"data.{kind}")
    assert rows == [(x,) for x in range(2000)]


@pytest.mark.parametrize(
    ("levels", "expected"), [([1, 2], [1, 2, None]), (["Male", "Female"], ["Male", "Female", None])]
)
def test_value_labels_and_declared_missing_codes(tmp_path, levels, expected):
    labels, columns = {1: "Male", 2: "Female"}, {"sex": {"type": "categorical", "levels": levels, "missing": ""}}
    spss = {"variable_value_labels": {"sex": labels | {9: "Refused"}}, "missing_ranges": {"sex": [9]}}
    pyreadstat.write_sav(pd.DataFrame({"sex": [1, 2, 9]}), tmp_path / "data.sav", **spss)
    stata = {"variable_value_labels": {"sex": labels | {"a": "Refused"}}, "missing_user_values": {"sex": ["a"]}}
    pyreadstat.write_dta(pd.DataFrame({"sex": [1, 2, "a"]}), tmp_path / "data.dta", **stata)
    for path in ("data.sav", "data.dta"):
        assert [cell for (cell,) in read(tmp_path, None, columns, path=path)] == expected


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "cp1252", "mac-roman", "utf-8-sig"])
def test_an_encoding_has_the_same_names_as_for_text_files(tmp_path, encoding):
    stored = "é".encode(encoding.removesuffix("-sig"))
    pyreadstat.write_dta(pd.DataFrame({"x": ["word" + "?" * len(stored)]}), tmp_path / "data.dta", version=12)
    content = (tmp_path / "data.dta").read_bytes().replace(b"word" + b"?" * len(stored), b"word" + stored)
    columns = {"x": {"type": "categorical", "levels": ["wordé"]}}
    assert read(tmp_path, content, columns, path="data.dta", encoding=encoding) == [("wordé",)]


def test_a_sheet_with_no_header_starts_below_the_skipped_rows(tmp_path):
    pd.DataFrame({"x": [None, None, 3, 4]}).to_excel(tmp_path / "data.xlsx", header=False, index=False)
    columns, source = {"x": {"type": "integer", "min": 0, "max": 9, "missing": ""}}, {"path": "data.xlsx"}
    assert read(tmp_path, None, columns, names=["x"], skip_rows=1, **source) == [(None,), (3,), (4,)]
    assert read(tmp_path, None, columns, names=["x"], empty_rows="skip", **source) == [(3,), (4,)]


def test_the_sheet_is_the_one_that_has_the_columns(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        pd.DataFrame({"notes": ["sex"]}).to_excel(book, sheet_name="About")
        frame().to_excel(book, sheet_name="2019")
        frame()[["sex"]][:1].to_excel(book, sheet_name="2020")
    sex = {"sex": COLUMNS["sex"]}
    assert read(tmp_path, path="data.xlsx") == ROWS
    assert "set `source.sheet`" in refusal(tmp_path, None, sex, path="data.xlsx")
    assert [read(tmp_path, None, sex, path="data.xlsx", sheet=sheet) for sheet in (2020, 3)] == [[(1,)]] * 2
    assert "has no sheet 'x'" in refusal(tmp_path, path="data.xlsx", sheet="x")


def test_a_cell_in_a_sheets_far_corner_does_not_take_the_process_down(tmp_path):
    with pd.ExcelWriter(tmp_path / "data.xlsx", engine="xlsxwriter") as book:
        frame().to_excel(book, sheet_name="data")
        book.sheets["data"].write("XFD1048576", "stray")
    assert "data.xlsx" in refusal(tmp_path, path="data.xlsx")


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    saved(tmp_path, "xlsx")
    with zipfile.ZipFile(tmp_path / "data.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(130 * 2**20))
    assert "200 times" in refusal(tmp_path, None, PLAIN, path="data.xlsx")


def locked(folder, kind):
    """A file with the marks that its program leaves when it encrypts one."""
    if kind == "sav":
        return b"\x1c" + bytes(7) + b"ENCRYPTEDSAV\x15" + bytes(15) + random.Random(0).randbytes(400)
    if kind == "ods":
        with zipfile.ZipFile(folder / "locked", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("encrypted-package", random.Random(0).randbytes(400))
            archive.writestr("META-INF/manifest.xml", "<manifest:file-entry><manifest:encryption-data/>")
        return (folder / "locked").read_bytes()
    content = saved(folder, "xls")
    if kind == "xls":
        return content.replace(b"\xe1\0\x02\0\xb0\x04", b"/\0\x02\0\x01\0", 1)
    return content.replace("Workbook".encode("utf-16-le") + bytes(16), "EncryptedPackage".encode("utf-16-le"))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "sav"])
def test_a_file_with_a_password_is_called_that(tmp_path, kind):
    assert "protected by a password" in refusal(tmp_path, locked(tmp_path, kind), PLAIN, path=f"data.{kind}")
    assert "damaged" in refusal(tmp_path, saved(tmp_path, kind)[:300], PLAIN, path=f"data.{kind}")


def test_a_record_that_python_cannot_hold_is_one_unknown_cell(tmp_path):
    log = pa.array([[2**60], []], pa.list_(pa.timestamp("us")))
    pq.write_table(pa.table({"log": log}), tmp_path / "data.parquet")
    columns = {"log": {"type": "categorical", "levels": ["[]"], "unknown": "missing"}}
    assert read(tmp_path, None, columns, path="data.parquet") == [(None,), ("[]",)]
