import math

import pytest

from tests.support.cli import modips
from tests.support.survey import spent, write_spec


def test_the_plan_needs_no_data_and_spends_nothing(tmp_path):
    plan = modips("plan", write_spec(tmp_path), "--json").json
    assert sum(step["cost"] for step in plan["steps"]) == pytest.approx(1)
    tables = next(step for step in plan["steps"] if step["deviation"])
    assert tables["deviation"] == pytest.approx(math.sqrt(2) / (tables["cost"] / 2), rel=0.05)  # Laplace, two sets
    assert (plan["remaining_before"], plan["remaining_after"], plan["refusal"]) == (10, 9, None)
    assert spent() == 0


def test_the_plan_of_the_default_model_is_in_rho_under_zcdp(tmp_path):
    budget = {"population": "people", "epsilon": 10, "delta": 1e-6}
    spec = write_spec(tmp_path, model=None, privacy={"epsilon": 1, "delta": 1e-9}, budget=budget)
    result = modips("plan", spec, "--rows", 5000)
    assert result.code == 0
    assert "ρ = 0.01497" in result.stdout and "5,000 rows" in result.stdout and "Noise on a count" in result.stdout


def test_the_plan_says_when_the_cap_would_refuse(tmp_path):
    spec = write_spec(tmp_path, budget={"population": "people", "epsilon": 0.5})
    assert "would be refused" in modips("plan", spec).stdout
