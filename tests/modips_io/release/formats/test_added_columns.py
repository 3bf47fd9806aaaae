"""Derived columns, kinds of missing value and labels on numbers, in every format and command."""

import json
from pathlib import Path

import frictionless
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from expectations.output import validated
from modips_engine.design import Design
from modips_engine.errors import OutputError
from modips_io import load_release
from modips_io.release.about import About
from modips_io.release.formats.missing_codes import spss_codes, stata_codes
from tests.support.cli import modips
from tests.support.releases import published_release, staged_release, uniform_rows
from tests.support.tables import write_spec

COLUMNS = {
    "pay": {"type": "integer", "min": 0, "max": 900, "step": 10, "missing": {".b": "not asked", 997: "refused"}},
    "vote": {"type": "categorical", "levels": [1, 2], "missing": {7: "refused", "": "blank"}},
    "town": {"type": "categorical", "levels": ["Ayr", "Ely"], "missing": {"?": "=unsure"}},
    "day": {"type": "date", "min": "2020-01-01", "max": "2020-01-09", "missing": {"x": "never"}},
    "trust": {"type": "integer", "min": 0, "max": 10, "labels": {0: "None at all", 10: "Complete"}},
}
DERIVED = {"total": {"sum": ["pay", "trust"], "label": "All"}, "rate": {"formula": "pay / trust", "decimals": 1}}
ROWS = uniform_rows(COLUMNS, rows=120)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder, formats = tmp_path_factory.mktemp("added"), ["csv", "xlsx", "stata", "spss"]
    return Path(published_release(folder, [ROWS, ROWS], COLUMNS, formats, derived=DERIVED))


@pytest.mark.parametrize("suffix", ["parquet", "csv", "xlsx", "dta", "sav"])
def test_the_identities_hold_in_every_row(release, suffix):
    path = release / f"sets/set-01.{suffix}"
    if suffix in ("dta", "sav"):
        found = getattr(pyreadstat, f"read_{suffix}")(path)[0]
    else:
        found = pd.read_excel(path, engine="calamine") if suffix == "xlsx" else getattr(pd, f"read_{suffix}")(path)
    np.testing.assert_array_equal(found.pay, ROWS["pay"])
    np.testing.assert_array_equal(found.total, found.pay.fillna(0) + found.trust)
    np.testing.assert_array_equal(found.rate, (found.pay / found.trust).round(1).replace(np.inf, np.nan))


@pytest.mark.parametrize(("suffix", "codes"), [("dta", {"b", "a"}), ("sav", {-1, 997})])
def test_stata_and_spss_get_their_own_missing_codes(release, suffix, codes):
    found, meta = getattr(pyreadstat, f"read_{suffix}")(release / f"sets/set-01.{suffix}", user_missing=True)
    labels, kinds = meta.variable_value_labels, pd.read_parquet(release / "sets/set-01.parquet")
    assert list(found) == ["pay", "vote", "town", "town_missing", "day", "trust", "total", "rate"]
    assert (set(labels["pay"]), labels["trust"]) == (codes, COLUMNS["trust"]["labels"])
    for name in ("pay", "vote"):
        assert found[name].map(labels[name]).fillna("").tolist() == kinds[f"{name}_missing"].fillna("").tolist()
    assert set(kinds.pay_missing.dropna()) == {"not asked", "refused"} and set(labels["day"].values()) == {"never"}


def test_the_specs_codes_are_kept_unless_they_are_values():
    assert stata_codes([9, ".A", ".c", "x"]) == ["b", "a", "c", "d"]
    assert spss_codes([997, "999"], 0, 99) == [997, 999]
    assert spss_codes([7], 1, 9, [1, 9]) == [7]
    assert spss_codes([7, 8], -10, 10) == [-100, -200]
    assert spss_codes([2, 3, 4, 8], 1, 5, [1, 5]) == [-1, -2, -3, -4]


def test_the_codebook_is_valid_and_describes_them(release):
    assert frictionless.validate(release / "datapackage.json").flatten(["type", "note"]) == []
    fields = json.loads((release / "datapackage.json").read_text())["resources"][0]["schema"]["fields"]
    described = {field["name"]: field.get("description") for field in fields}
    assert (described["total"], described["trust"]) == ("Derived: pay + trust.", "0: None at all. 10: Complete.")


def test_analyze_and_evaluate_know_them(release, tmp_path):
    found = load_release(release).sets[0]
    results = modips("analyze", release, "--mean", "total", "--share", "pay_missing == refused", "--json").json
    assert results["results"][0]["figures"][0]["estimate"] == pytest.approx(found.total.mean())
    source = {name: found[name].astype(object).fillna(found[f"{name}_missing"]) for name in list(COLUMNS)[:4]}
    pd.DataFrame(source | {"trust": found.trust}).to_csv(tmp_path / "data.csv", index=False)
    compared = modips("evaluate", write_spec(tmp_path, "data.csv", COLUMNS, derived=DERIVED), release, "--json").json
    assert compared["distances"][0]["tables"] == 11 and compared["distances"][1]["pooled"] == pytest.approx(0)


@pytest.mark.parametrize(("name", "value"), [("total", 1), ("pay_missing", "refused"), ("pay", 15)])
def test_the_output_suite_finds_a_slip(release, tmp_path, name, value):
    design = Design(columns=COLUMNS, derived=DERIVED, privacy={"epsilon": 1})
    assert list(validated(design, 120, release / "sets/set-01.parquet"))
    table = pq.read_table(release / "sets/set-01.parquet")
    table = table.set_column(table.column_names.index(name), name, pa.array([value] * 120))
    pq.write_table(table, tmp_path / "set.parquet")
    with pytest.raises(OutputError, match=f"'{name}'"):
        list(validated(design, 120, tmp_path / "set.parquet"))


def test_about_goes_in_the_package_and_can_be_changed_without_new_sets(tmp_path):
    staged, assemble = staged_release(tmp_path / "staging")
    before = assemble()
    after = assemble(about=About(title="Survey", publisher="Office", contact="a@example.org", licence="CC BY 4.0"))
    package = json.loads((staged.folder / "datapackage.json").read_text())
    assert (package["title"], package["contributors"][0]["email"]) == ("Survey", "a@example.org")
    assert frictionless.validate(staged.folder / "datapackage.json").valid
    assert [before.files[name] for name in before.sets] == [after.files[name] for name in after.sets]
