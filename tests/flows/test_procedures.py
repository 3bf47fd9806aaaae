"""The grid procedures, from a spec through the real flow and ledger."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.cli import modips
from tests.support.families import CASES, population
from tests.support.survey import manifest, spent, write_survey

pytestmark = pytest.mark.usefixtures("prefect_api", "mlflow_store")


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
    assert pd.concat(map(pd.read_parquet, result["sets"]))["visits"].mean() == pytest.approx(3, abs=0.35)


def test_plan_refuses_a_procedure_that_does_not_suit(tmp_path):
    result = modips("plan", write_survey(tmp_path, model={"family": "multinomial", "procedure": "sdd"}))
    assert result.code == 2 and "too large a grid" in result.stderr
