import gzip
from pathlib import Path

import pandas as pd
import pytest

from modips_engine.domain.decoding import decode
from modips_io.sources import open_source, read_table
from tests.support.cli import modips
from tests.support.drafts import columns_of, drafted


def category(value, label="", attributes="", count=None):
    statistic = "" if count is None else f'<catStat type="freq">{count}</catStat>'
    return f"<catgry {attributes}><catValu>\n {value}\n</catValu><labl>{label}</labl>{statistic}</catgry>"


def var(name, *inside, attributes=""):
    return f'<var name="{name}" {attributes}>{"".join(inside)}</var>'


def at(first, last):
    return f'<location StartPos="{first}" EndPos="{last}"/>'


def extremes(low, high):
    return f'<sumStat type="min">{low}</sumStat><sumStat type="max">{high}</sumStat>'


def valid(low, high, units="INT"):
    return f'<valrng><range UNITS="{units}" min="{low}" max="{high}"/></valrng>'


def save(*variables, files="", namespace="ddi:codebook:2_5"):
    text = f'<codeBook xmlns="{namespace}">{files}<dataDscr>{"".join(variables)}</dataDscr></codeBook>'
    Path("book.xml").write_text('<?xml version="1.0" encoding="UTF-8"?>\n' + text, encoding="utf-8")


def rows_of(spec):
    return decode(read_table(spec, open_source(spec)), spec.columns).to_pylist()


EXTRACT = [
    var("SERIAL", at(1, 3), "<labl>Household serial number</labl>"),
    var(
        "TENURE",
        at(4, 5),
        "<labl>Tenure</labl>",
        category("01", "Owns"),
        category("02", "Rents"),
        category(10, "Co-op"),
    ),
    var(
        "AGE",
        at(6, 8),
        category("000", "A baby"),
        *(category(f"{n:03}", n) for n in range(1, 91)),
        category(999, "Missing"),
    ),
    var("WT", at(9, 14), attributes='dcml="2"'),
    var(
        "PAY",
        at(15, 19),
        "<codInstr><![CDATA[Codes99999 = N.I.U.\n99998 = Missing. (early years)\n90000 = Top code]]></codInstr>",
    ),
]
PEOPLE = [(n, 1 + n % 2, 999 if n == 1 else n + 20, 147_559 - n * n, 99_999 if n == 2 else n * n) for n in range(1, 41)]


@pytest.mark.parametrize("file", ["a.dat.gz", "a.csv"])
def test_an_extract_reads_the_same_in_fixed_width_and_as_csv(file):
    save(*EXTRACT)
    Path("a.dat.gz").write_bytes(
        gzip.compress("".join("{:03}{:02}{:03}{:06}{:05}\n".format(*row) for row in PEOPLE).encode())
    )
    table = pd.DataFrame(PEOPLE, columns=["SERIAL", "TENURE", "AGE", "WT", "PAY"])
    table.assign(WT=table.WT / 100).to_csv("a.csv", index=False)
    text, _, spec = drafted(file, "--codebook", "book.xml")
    columns = columns_of(text)
    labels = {1: "Owns", 2: "Rents", 10: "Co-op"}
    assert columns["TENURE"] == {
        "type": "categorical",
        "levels": [1, 2, 10],
        "missing": "",
        "labels": labels,
        "label": "Tenure",
    }
    assert columns["AGE"] == {
        "type": "integer",
        "min": 0,
        "max": 90,
        "missing": {999: "Missing"},
        "labels": {0: "A baby"},
    }
    assert [name for name in columns if "review" in columns[name]] == ["WT", "PAY"]
    assert (columns["PAY"]["max"], list(columns["PAY"]["missing"])) == (2000, [99998, 99999])
    first, second, *_ = rows_of(spec)
    assert (first["TENURE"], first["AGE"], first["WT"], second["PAY"]) == (2, None, 1475.58, None)


def test_what_the_codebook_computed_is_marked_and_not_copied():
    save(
        var("stated", valid(0, 120), extremes(21, 87), '<invalrng><range min="998" max="999"/></invalrng>'),
        var("echoed", valid(21, 87), extremes(21, 87)),
        var("widened", valid(0, 87), extremes(21, 87), category(0, "None")),
        var("summed", extremes(21, 87)),
        var("share", valid(0, 1, "REAL")),
        var("found", category(1, count=66), category(4321, count=1), category("Sysmiss", "", 'missing="Y"', 3)),
        var("vote", category(1, "Yes", count=9), category(2, "No", count=0), category(8, "Ne sait pas", 'missing="Y"')),
        var("partial", category(1, "Yes"), category(2, "No")),
    )
    ages = list(range(21, 88))
    table = {
        "stated": [*ages[:-1], 999],
        "echoed": ages,
        "widened": ages,
        "summed": ages,
        "share": 0.25,
        "found": [4321] + [1] * 66,
    }
    table |= {"vote": [8] + [1] * 66, "partial": [3] * 20 + [1] * 47, "extra": 1}
    pd.DataFrame(table).to_csv("a.tab", sep="\t", index=False)
    text, shown, _ = drafted("a.tab", "--codebook", "book.xml")
    columns = columns_of(text)
    assert columns["stated"] == {"type": "integer", "min": 0, "max": 120, "missing": [998, 999]}
    assert columns["share"] == {"type": "continuous", "min": 0, "max": 1, "missing": ""}
    assert (columns["vote"]["levels"], columns["vote"]["missing"]) == ([1, 2], {8: "Ne sait pas"})
    assert [name for name in columns if "review" not in columns[name]] == ["stated", "share", "vote"]
    assert not any(value in text.split("columns:")[1] for value in ("21", "87", "4321"))
    assert "'extra'" in shown


def test_the_rows_leave_no_trace_in_an_unmarked_draft():
    save(var("age", valid(0, 99)), var("sex", category(1, "M"), category(2, "F")), var("n", valid(0, 5)))
    drafts = []
    for rows in ("30,1,0\n" * 12, "17,2,1\n,,5\n140,1,2\n"):
        Path("a.csv").write_text(f"AGE,sex,n\n{rows}")
        drafts.append(modips("init", "a.csv", "--codebook", "book.xml", "-o", "-").stdout)
    assert drafts[0] == drafts[1]
    assert "review:" not in drafts[0]


def test_a_catalogues_study_of_several_files():
    files = "".join(
        f'<fileDscr ID="F{n}"><fileTxt><fileName>{name}.NSDstat</fileName></fileTxt></fileDscr>'
        for n, name in enumerate(["homes", "people"])
    )
    save(
        var("kind", at(1, 1), category(1, "Flat"), attributes='files="F0"'),
        var("kind", at(1, 1), category(1, "Adult"), attributes='files="F1"'),
        var("size", at(2, 5), valid("1.5", "7.25", "REAL"), attributes='files="F1" dcml="2"'),
        files=files,
        namespace="http://www.icpsr.umich.edu/DDI",
    )
    table = pd.DataFrame({"kind": [1, 1], "size": [1.5, 7.25]})
    table.to_stata("export.dta", write_index=False)
    columns = columns_of(drafted("export.dta", "--codebook", "book.xml")[0])
    assert columns["kind"]["labels"] == {1: "Adult"}
    assert (columns["size"]["max"], "scale" in columns["size"], "review" in columns["size"]) == (8, False, True)
    for name in ("homes", "other"):
        table[["kind"]].to_csv(f"{name}.csv", index=False)
    assert drafted("homes.csv", "--codebook", "book.xml")[2].columns["kind"].labels == {1: "Flat"}
    assert "several files" in modips("init", "other.csv", "--codebook", "book.xml").stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "a.dat">]><codeBook>&x;</codeBook>', "entities"),
        ('<!DOCTYPE a [<!ENTITY x "y">]><codeBook>&x;</codeBook>', "entities"),
        ("<codeBook><dataDscr>", "not well-formed"),
        ("<DDIInstance/>", "DDI Lifecycle"),
        ("<codeBook/>", "describes no columns"),
        ("age: the age\n", "neither"),
        (f"<codeBook><dataDscr>{var('x')}</dataDscr></codeBook>", "none of the columns"),
        (f"<codeBook><dataDscr>{var('x', at(9, 12))}</dataDscr></codeBook>", "shorter"),
        (
            '<codeBook><fileDscr><fileTxt><fileStrc type="hierarchical"/></fileTxt></fileDscr>'
            f"<dataDscr>{var('x', at(1, 1))}</dataDscr></codeBook>",
            "rectangular",
        ),
    ],
)
def test_a_codebook_that_cannot_serve_is_refused_with_the_cause(content, cause):
    Path("book.xml").write_text(content)
    Path("a.dat").write_text("123\n" * 2)
    result = modips("init", "a.dat", "--codebook", "book.xml")
    assert (result.code, cause in result.stderr) == (2, True), result.stderr
