"""`check`, `evaluate`, the files and the report, on given households."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from modips_engine.domain.table import Table
from modips_io import load_release
from tests.modips_io.report.test_page import Page
from tests.support.cli import modips
from tests.support.homes import KEYS, equal_sets, frame_of, homes
from tests.support.releases import published_release
from tests.support.survey import write_survey


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    formats = ("parquet", "csv", "xlsx", "stata", "spss")
    return Path(published_release(tmp_path_factory.mktemp("homes"), equal_sets(), formats=formats, **KEYS))


def spec_of(folder, frame):
    return write_survey(folder, frame.sample(frac=1, random_state=0), model=None, **KEYS)


def test_check_counts_the_odd_households_and_passes(tmp_path):
    odd = [(901, "north", 1, 40), *[(901, "north", 3, 5)] * 5, (902, "north", 3, 5), (903, "north", 3, 5)]
    odd += [(904, "north", 1, 40), (904, "south", 3, 30), (904, "south", 3, 29)]
    frame = pd.DataFrame(odd, columns=["home", "town", "role", "age"]).assign(sex=1, w=9)
    spec = spec_of(tmp_path, pd.concat([frame_of(homes()), frame]))
    assert modips("check", spec, "--json").json["households"] == {
        "count": 204,
        "over_max_rows": 1,
        "members": {"0": 2, "1": 0},
        "columns": {"town": 1, "w": 0},
        "rules": {"0": 1},
    }
    assert "Households that break household.members.0 (role): 2." in modips("check", spec).stdout


def test_every_format_has_the_made_up_number_first(release):
    expected, stem = (equal_sets()[0].units + 1).tolist(), release / "sets/set-01"
    frames = [
        pd.read_parquet(f"{stem}.parquet"),
        pd.read_csv(f"{stem}.csv"),
        pd.read_excel(f"{stem}.xlsx", engine="openpyxl"),
    ]
    labelled = [pyreadstat.read_dta(f"{stem}.dta"), pyreadstat.read_sav(f"{stem}.sav")]
    for frame in [*frames, *(frame for frame, _ in labelled), load_release(release).sets[0]]:
        assert frame.columns[0] == "home" and frame["home"].tolist() == expected
    labels = [metadata.column_labels[0] for _, metadata in labelled]
    labels.append(pd.read_excel(f"{stem}.xlsx", "codebook", engine="openpyxl")["label"][0])
    labels.append(
        json.loads((release / "datapackage.json").read_text())["resources"][0]["schema"]["fields"][0]["title"]
    )
    assert all(label.startswith("Made-up") for label in labels)


def test_the_report_describes_the_households(release, monkeypatch):
    page, sizes = Page(release), np.bincount(homes().units)
    for statement in (
        "Households in an average set 200",
        f"Share 1 {sum(sizes == 1)} {np.mean(sizes == 1):.1%}",
        "All members have the same town, w.",
        "Members are in order of role, then of age (descending).",
        "It has exactly 1 member whose role is 1 (Head).",
        "It has at most 1 member whose role is 2 (Partner).",
        "For each later member whose role is 3 (Child), age less the first member's is at most −12,",
    ):
        assert statement in page.text
    assert "units are not kept" not in page.text
    monkeypatch.chdir(release)
    assert page.run_example().estimate == pytest.approx(sizes.mean())


def test_evaluate_sees_who_lives_with_whom(release, tmp_path):
    def distances(table):
        found = modips("evaluate", spec_of(tmp_path, frame_of(table)), release, "--json").json
        return found["distances"][1]["pooled"], {k: v["pooled"] for k, v in found["households"]["distances"].items()}

    table = homes()
    kinds = ["sizes", "households", "with_first", "pairs", "counts"]
    assert distances(table) == (pytest.approx(0), pytest.approx(dict.fromkeys(kinds, 0), abs=1e-12))
    sex, partners = table["sex"].copy(), np.flatnonzero(table["role"] == 1)
    sex[partners] = sex[partners - 1]
    _, found = distances(Table({**table.values, "sex": sex}, table.units))
    assert found["with_first"] == pytest.approx(len(partners) / (len(table) - 200) / 2)  # of two tables, one differs
    assert max(found["sizes"], found["households"]) < 1e-12 and min(found["pairs"], found["counts"]) > 0.01
    assert "pairs of members" in modips("evaluate", tmp_path / "survey.yaml", release).stdout


@pytest.mark.parametrize(
    ("period", "column"),
    [
        ({"every": "month", "first": "2023-01"}, {"type": "date", "min": "2023-01-01", "max": "2030-12-31"}),
        ({"values": ["2023-01-05", "2023-02-05"]}, None),
    ],
)
def test_check_takes_each_period_by_itself(tmp_path, period, column):
    frames = [frame_of(homes(seed)).assign(seen=f"2023-0{seed}-05") for seed in (1, 2)]
    keys = KEYS | {"columns": KEYS["columns"] | ({"seen": column} if column else {}), "model": None}
    budget = {"population": "people", "epsilon": 9, "delta": 1e-6, "max_periods": 1}
    spec = write_survey(tmp_path, pd.concat(frames), period={"column": "seen", **period}, budget=budget, **keys)
    found = modips("check", spec, "--json").json
    assert list(found["periods"].values()) == list(map(len, frames))
    assert found["rows"] == sum(found["columns"]["age"].values()) == sum(map(len, frames))
    assert (found["households"]["count"], found["households"]["members"]) == (400, {"0": 0, "1": 0})
    assert [warning.partition(" break")[0] for warning in found["warnings"]] == ["200 units"]
    assert "Rows in no period: 0." in modips("check", spec).stdout
