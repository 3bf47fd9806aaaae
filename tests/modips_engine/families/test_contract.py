"""What every family and procedure owes its callers."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

from modips_engine import stages
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.families.base import unwatched
from modips_engine.simulation import MemoryJournal
from tests.support.families import CASES, population, run
from tests.support.replay import UNIT

SOURCE = population(2000).assign(household=np.arange(2000) // 2)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def assert_in_domain(design, result):
    """Reading a set as a source would refuse an undeclared level, and change a number that is out of place."""
    assert len(result.sets) == design.set_count
    assert list(result.sanitized.axes) == list(design.columns)
    for table in result.sets:
        assert set(table.values) == set(design.columns)
        again = encode(to_frame(table, design.columns), design.columns)
        np.testing.assert_equal(dict(again.values), dict(table.values))


@every_case
def test_at_a_huge_epsilon_the_sets_are_like_the_source(case):
    design = case.design(epsilon=10**6, neighbours="replace")
    result, source = run(design, SOURCE), encode(SOURCE, design.columns)
    assert_in_domain(design, result)
    assert {len(table) for table in result.sets} == {len(SOURCE)}
    in_blocks = getattr(design.model, "procedure", None) in ("sdd_mc", "sphc")  # their draws come from a few rows each
    for name, axis in result.sanitized.axes.items():
        real = np.bincount(axis.codes(source[name]), minlength=axis.size) / len(source)
        drawn = np.concatenate([axis.codes(table[name]) for table in result.sets])
        gaps = np.bincount(drawn, minlength=axis.size) / len(drawn) - real
        assert np.abs(gaps.cumsum()).max() < (0.15 if in_blocks else 0.05), name
        if axis.nullable:
            assert real[-1] > 0.08 and abs(gaps[-1]) < 0.03, f"{name} is missing at another rate"
    rng, [name, *_] = np.random.default_rng(1), design.columns
    axis, draw = result.sanitized.axes[name], result.draws[0]
    at_once = axis.codes(draw.sample(4000, rng)[name])
    in_batches = np.concatenate([axis.codes(draw.sample(200, rng)[name]) for _ in range(20)])
    assert stats.ks_2samp(at_once, in_batches, method="asymp").pvalue > 1e-4


@every_case
def test_odd_tables_and_budgets_give_sets_in_the_domain(case):
    nullable = [name for name, column in case.columns.items() if "missing" in column]
    all_missing = SOURCE[:40].assign(**dict.fromkeys(nullable))
    for frame, epsilon, neighbours in [
        (SOURCE[:1], 1, "replace"),
        (SOURCE[:1], 10**9, "add_remove"),
        (SOURCE[:40], 1e-9, "add_remove"),
        (all_missing, 10**4, "add_remove"),
    ]:
        design = case.design(epsilon=epsilon, neighbours=neighbours)
        result = run(design, frame, most_rows=50)
        assert_in_domain(design, result)
    assert all(to_frame(result.sets[0], design.columns)[name].isna().mean() > 0.7 for name in nullable)


@every_case
def test_the_plan_adds_up_and_is_what_is_spent(case):
    design = case.design(delta=1e-6)
    planned = Counter()
    for step in stages.plan(design, 300):
        planned[step.stage] += step.cost
    assert planned.total() == pytest.approx(float(design.privacy.cost))
    spent = stages.spending(run(design, SOURCE[:300]).outcomes)
    assert 0.9 * design.privacy.cost <= sum(spent.values()) <= design.privacy.cost
    if len(design.candidates) == 1 and design.model.family != "latent_class":  # the others adapt to what they measure
        assert {stage: float(cost) for stage, cost in spent.items()} == pytest.approx(planned)


@every_case
def test_a_restart_keeps_what_was_committed_and_pays_once(case):
    design = case.design(epsilon=10**4)
    whole = run(design, SOURCE[:300], seed=1).outcomes
    kept, journal = whole[: len(whole) // 2], MemoryJournal()
    for outcome in kept:
        journal.commit(Outcome.from_json(outcome.to_json()))
    resumed = run(design, SOURCE[:300], journal=journal, seed=2).outcomes
    assert [outcome.to_json() for outcome in resumed[: len(kept)]] == [outcome.to_json() for outcome in kept]
    assert len({outcome.key for outcome in resumed}) == len(resumed)
    assert design.privacy.cost * 0.9 <= sum(outcome.cost for outcome in resumed) <= design.privacy.cost
    description = json.loads(json.dumps(stages.describe(design, resumed)))
    assert len(description["selected"]) == design.sets


def test_a_restart_measures_the_same_coarse_table_of_two_columns_with_many_bins():
    values = np.random.default_rng(0).normal(25, 6, (6000, 2)).cumsum(axis=1)
    column = {"type": "continuous", "min": 0, "max": 100, "bins": list(range(101))}
    design = Design.model_validate({"columns": {"a": column, "b": column}, "privacy": {"epsilon": 1, "delta": 1e-9}})
    rows, journal, counts = Confidential(Table({"a": values[:, 0], "b": values[:, 1]})), MemoryJournal(), []
    for seed in range(3):
        stages.select_model(design, stages.open_accounts(design, rows, journal), np.random.default_rng(seed), unwatched)
        counts.append(len(journal.outcomes()))
    assert counts == counts[:1] * 3


@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    case=st.sampled_from(list(CASES.values())) | st.just(CASES["latent_class"]),
    budget=st.tuples(st.decimals("0.001", "1000", places=3), st.just(0)) | st.sampled_from([(1, 1e-9), (0.07, 1e-4)]),
    neighbours=st.sampled_from(["add_remove", "replace"]),
    unit=st.sampled_from([None, UNIT]),
    sets=st.integers(1, 7),
    rows=st.integers(1, 500),
)
def test_the_costs_add_up_to_no_more_than_the_budget(case, budget, neighbours, unit, sets, rows):
    design = case.design(*budget, neighbours, unit, sets=sets)
    outcomes = run(design, SOURCE[:rows], most_rows=100).outcomes
    assert sum(outcome.cost for outcome in outcomes) <= design.privacy.cost
    assert sum(true_cost(outcome, design.privacy.pure) for outcome in outcomes) <= design.privacy.cost * (1 + 1e-12)


def true_cost(outcome, pure):
    """From the scale and sensitivity alone, as an auditor would work it out."""
    ratio = outcome.sensitivity / outcome.scale
    if outcome.choice is not None:
        return 2 * ratio if pure else ratio**2 / 2
    return ratio if pure else ratio**2 / 2
