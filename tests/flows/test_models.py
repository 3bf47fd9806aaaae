"""The families and the paper's procedures, from a spec through the real flow and ledger."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import own_models
from tests.support.cli import modips
from tests.support.families import CASES, population
from tests.support.survey import manifest, releases, spent, write_survey

pytestmark = pytest.mark.usefixtures("prefect_api", "mlflow_store")

COLUMNS = {"height": {"type": "continuous", "min": 130, "max": 210}, "tall": {"type": "boolean"}}


def heights(rows=4000):
    rng = np.random.default_rng(0)
    height = rng.normal(170, 8, rows)
    return pd.DataFrame({"height": height.round(1), "tall": rng.logistic(height - 170, 4) > 0})


def pooled(result):
    return pd.concat(map(pd.read_parquet, result["sets"]))


@pytest.mark.parametrize(
    ("design", "sets"),
    [
        ({"model": {"family": "normal", "by": ["tall"]}, "nested": 3}, 6),
        ({"model": {"family": "logistic", "outcome": "tall", "covariates": {"family": "histogram"}}}, 2),
        ({"model": [{"family": "multinomial"}, {"family": "normal", "by": ["tall"]}]}, 2),
    ],
    ids=["nested normal", "logistic", "candidates"],
)
def test_a_family_is_released_within_its_budget(tmp_path, design, sets):
    spec = write_survey(tmp_path, heights(), columns=COLUMNS, privacy={"epsilon": 10}, **design)
    result = modips("release", spec, "--json").json
    frame = pooled(result)
    assert len(result["sets"]) == sets
    assert frame["height"].mean() == pytest.approx(170, abs=2)
    assert frame["height"].corr(frame["tall"]) > 0.4
    assert sum(releases()[0].split.values()) <= spent() == 10
    assert manifest(result["location"])["combining"]["draws"] == sets // 2
    assert modips("analyze", result["location"], "--mean", "height").code == 0


def test_a_model_of_ones_own_is_released_and_an_edit_to_it_pays_again(tmp_path):
    module = Path(shutil.copy(own_models.__file__, tmp_path / "visit_counts.py"))
    spec = write_survey(
        tmp_path,
        pd.DataFrame({"visits": np.random.default_rng(0).poisson(3, 4000)}),
        columns={"visits": {"type": "integer", "min": 0, "max": 30}},
        privacy={"epsilon": 4},
        model={"family": "custom", "load": "visit_counts:Poisson"},
    )
    result = modips("release", spec, "--json").json
    assert pooled(result)["visits"].mean() == pytest.approx(3, abs=0.5)
    assert modips("release", spec, "--json").json["reused"]
    module.write_text(module.read_text() + "\nPoisson.bound += 1\n")
    assert not modips("release", spec, "--json").json["reused"]


@pytest.mark.parametrize("name", ["logistic sphc", "normal direct", "selection each set"])
def test_a_procedure_is_released_with_units_and_verifies(tmp_path, name):
    case, frame = CASES[name], population(400).assign(household=np.arange(400) // 2)
    privacy = {"epsilon": 1, "unit": {"column": "household", "max_rows": 2}}
    spec = write_survey(tmp_path, frame, columns=case.columns, model=case.model, privacy=privacy, **case.keys)
    result = modips("release", spec, "--json").json
    assert [list(pd.read_parquet(path)) for path in result["sets"]] == [list(case.columns)] * 2
    assert len(manifest(result["location"])["model"]["selected"]) == 2
    assert modips("verify", result["location"]).code == 0
    assert spent() == 1
    analysis = modips("analyze", result["location"], "--mean", next(iter(case.columns)))
    assert (analysis.code, "blocks" in analysis.stderr) == (0, "sphc" in name)


def test_the_own_model_in_the_manual_is_released(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    manual = (Path(__file__).parents[2] / "docs/models.md").read_text().partition("## Your own model")[2]
    module, spec = re.findall("```\\w+\n(.*?)```", manual, re.S)[:2]
    (tmp_path / "visits.py").write_text(module)
    (tmp_path / "spec.yaml").write_text(spec)
    population(20_000).to_csv(tmp_path / "visits.csv", index=False)
    result = modips("release", tmp_path / "spec.yaml", "--json").json
    assert pooled(result)["visits"].mean() == pytest.approx(3, abs=0.35)
