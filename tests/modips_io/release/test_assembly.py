import json
from fractions import Fraction

import numpy as np
import pyarrow.parquet as pq
import pytest

from modips_engine.boundary.privacy.journal import Outcome
from modips_io.release.manifest import Manifest
from modips_io.release.scripts import SCRIPTS
from tests.support.releases import people, staged_release


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_the_manifest_describes_the_release(tmp_path):
    rules = [{"when": {"age": [{"max": 14}]}, "then": {"income": [None]}}]
    privacy = {"epsilon": "0.1", "unit": {"column": "household", "max_rows": 3}}
    sets = [people(seed) for seed in range(4)]
    staged, assemble = staged_release(tmp_path / "staging", sets, rules=rules, weight="w", privacy=privacy, nested=2)
    manifest = assemble(supersedes="20250101-000000-bbbbbb")
    text = (staged.folder / "manifest.json").read_text()
    fields = json.loads(text)
    assert Manifest.parse(text) == manifest
    assert fields["privacy"] == {
        "epsilon": 0.1,
        "delta": 0,
        "neighbours": "add_remove",
        "unit": {"column": "household", "max_rows": 3},
        "currency": "epsilon",
        "total": 0.1,
        "split": {"tables": 0.007},
    }
    assert (fields["rules"], fields["weight"], fields["supersedes"]) == (rules, "w", "20250101-000000-bbbbbb")
    assert (manifest.combining.sanitizations, manifest.combining.draws) == (2, 2)
    assert manifest.model.families == {"latent_class"}
    assert set(manifest.files) == {*staged.sets, "measurements.parquet", "report.html", "datapackage.json", *SCRIPTS}


def test_how_the_source_spells_things_is_not_published(tmp_path):
    staged, assemble = staged_release(tmp_path / "staging")
    assemble(formats=["csv"])
    for content in contents(staged.folder).values():
        assert b"REFUSED" not in content
        assert str(tmp_path).encode() not in content


def test_a_retry_writes_the_same_bytes(tmp_path):
    staged, assemble = staged_release(tmp_path / "staging")
    assemble(formats=["csv", "spss"])
    first, stamp = contents(staged.folder), (staged.folder / "sets/set-01.sav").stat().st_mtime_ns
    for name in ("manifest.json", "report.html", "datapackage.json", "measurements.parquet", "sets/set-02.csv"):
        (staged.folder / name).unlink()
    assemble(formats=["spss", "parquet", "csv"])
    assert contents(staged.folder) == first
    assert (staged.folder / "sets/set-01.sav").stat().st_mtime_ns == stamp


@pytest.mark.parametrize("name", ["manifest.json", "report.html", "sets/set-01.csv"])
def test_a_damaged_file_is_made_again(tmp_path, name):
    staged, assemble = staged_release(tmp_path / "staging")
    assemble(formats=["csv"])
    first = contents(staged.folder)
    (staged.folder / name).write_text("damaged")
    assemble(formats=["csv"])
    assert contents(staged.folder) == first


def test_measurements_hold_each_noisy_cell_and_each_pick(tmp_path):
    labels = (("a", "b"), ("x", "y", "z"))
    outcomes = [
        Outcome("pick", "selection", "exponential", Fraction(1, 4), 1, 8.0, (), np.zeros(0, np.int64), choice="p × q"),
        Outcome(
            "table", "tables", "laplace", Fraction(1, 2), 1, 2.0, ("p", "q"), np.arange(6).reshape(2, 3), labels=labels
        ),
        Outcome("sums", "sums", "gaussian", Fraction(1, 8), 4, 12.0, ("p",), np.array([6, -2]), step=0.25),
    ]
    staged, assemble = staged_release(tmp_path / "staging")
    assemble(outcomes=outcomes)
    rows = pq.read_table(staged.folder / "measurements.parquet").to_pylist()
    assert len(rows) == 9
    assert (rows[0]["choice"], rows[0]["value"], rows[0]["cost"]) == ("p × q", None, 0.25)
    assert (rows[4]["columns"], rows[4]["cell"], rows[4]["value"]) == (["p", "q"], ["b", "x"], 3)
    assert rows[4]["deviation"] == pytest.approx(2 * 2**0.5)
    assert [rows[8][key] for key in ("cell", "value", "deviation", "sensitivity")] == [["1"], -0.5, 3, 1]
