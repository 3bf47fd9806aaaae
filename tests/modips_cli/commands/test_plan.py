import math

import pytest

from modips_io.ledger import open_ledger
from modips_io.spec import load_spec
from tests.support.cli import modips
from tests.support.ledger import COLUMNS, spend
from tests.support.series import write_series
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


def test_the_estimates_of_memory_and_time_grow_in_line_with_the_rows(tmp_path):
    spec = write_spec(tmp_path)
    plans = [modips("plan", spec, "--rows", rows * 10**8, "--json").json for rows in (1, 2, 3)]
    for figure in ("memory_bytes", "seconds"):
        first, second, third = (plan[figure] for plan in plans)
        assert 0 < second - first == pytest.approx(third - second, rel=0.05)
    assert f"{plans[0]['memory_bytes'] / 1e9:.1f} GB of memory" in modips("plan", spec, "--rows", 10**8).stdout


def test_the_plan_refuses_a_procedure_that_does_not_suit(tmp_path):
    result = modips("plan", write_spec(tmp_path, model={"family": "multinomial", "procedure": "sdd"}))
    assert result.code == 2 and "too large a grid" in result.stderr


def test_the_plan_warns_of_a_renamed_spec_that_would_get_a_fresh_cap(tmp_path):
    spec = write_spec(tmp_path, columns=COLUMNS)
    with open_ledger() as ledger:
        spend(ledger, load_spec(spec))
    assert modips("plan", spec).stderr == ""
    assert "'survey-people'" in modips("plan", write_spec(tmp_path, name="renamed", budget=None)).stderr


def test_the_plan_says_when_the_rows_are_too_few(tmp_path):
    spec = write_spec(tmp_path, model=None)
    few, enough = (modips("plan", spec, "--rows", rows, "--json") for rows in (100, 10_000))
    assert "too few" in few.stderr and "raise ε to" in few.json["warnings"][0]
    assert enough.json["warnings"] == []


@pytest.mark.parametrize(
    ("cap", "most", "left", "revisions", "refused", "due"),
    [(2.5, 1, None, 1, None, None), (4, 4, None, 0, None, None), (2.5, 4, 2, None, "2023-03", "2023-04-11")],
)
def test_the_plan_says_how_long_a_series_lasts(tmp_path, cap, most, left, revisions, refused, due):
    spec = write_series(tmp_path, cap, most, period={"wait_days": 10})
    plan = modips("plan", spec, "--json").json
    fields = ("releases_left", "revisions_left", "first_refused_period", "first_refused_on")
    assert [plan[field] for field in fields] == [left, revisions, refused, due]
    assert (refused or "any number of new periods") in modips("plan", spec).stdout


def test_the_plan_says_which_tick_the_cap_would_refuse(tmp_path):
    budget, yearly = {"population": "people", "epsilon": 2, "delta": 1e-6}, {"cron": "0 0 1 1 *"}
    spec = write_spec(tmp_path, privacy={"epsilon": 1, "delta": 1e-9}, budget=budget, schedule=yearly)
    plan = modips("plan", spec, "--json").json
    assert (plan["releases_left"], plan["first_refused_on"]) == (5, f"{load_spec(spec).today.year + 6}-01-01")
