"""No synthetic row breaks a rule, and rules that no row could obey are refused."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from modips_engine import synthesize
from modips_engine.errors import InputError

COLUMNS = {
    "age": {"type": "integer", "min": 0, "max": 90, "bins": [0, 20, 40, 90]},
    "started": {"type": "integer", "min": 0, "max": 90, "bins": [0, 30, 90], "missing": "NA"},
    "trained": {"type": "continuous", "min": 0, "max": 90, "missing": "NA"},
    "status": {"type": "categorical", "levels": ["single", "married", "widowed"], "missing": "NA"},
    "works": {"type": "boolean"},
}
CHILD = {"when": {"age": {"max": 14}}, "then": {"status": [None], "works": False}}
RULES = [
    CHILD,
    {"when": {"age": {"min": 15}}, "then": {"status": ["single", "married", "widowed"]}},
    {"when": {"works": False, "age": {"min": 67}}, "then": {"trained": [None, {"max": 30.5}]}},
    {"less": ["started", "age"]},
    {"less": ["trained", "started"]},
]


def people(rows=4000):
    rng = np.random.default_rng(0)
    age = rng.integers(0, 91, rows)
    works = (age > 14) & (rng.random(rows) < 0.6)
    started = np.where(works, np.floor(age * rng.uniform(0.5, 0.99, rows)), np.nan)
    status = np.where(age > 14, rng.choice(["single", "married", "widowed"], rows), None)
    trained = started * rng.random(rows)
    return pd.DataFrame({"age": age, "started": started, "trained": trained, "status": status, "works": works})


def pooled(rules, epsilon, frame=None, seed=0):
    frame = people() if frame is None else frame
    rows = pd.concat(synthesize(frame, COLUMNS, epsilon, sets=2, rules=rules, seed=seed).sets)
    return rows.astype({"age": float, "started": float, "trained": float, "works": bool})


def breaches(rows):
    child = rows.age <= 14
    return [
        (child & (rows.status.notna() | rows.works)).sum(),
        (~child & rows.status.isna()).sum(),
        (~rows.works & (rows.age >= 67) & (rows.trained > 30.5)).sum(),
        (rows.started >= rows.age).sum(),
        (rows.trained >= rows.started).sum(),
    ]


@pytest.mark.parametrize("epsilon", [0.05, 10])
def test_no_row_breaks_a_rule(epsilon):
    assert breaches(pooled(RULES, epsilon)) == [0] * 5


def test_without_the_rules_rows_do_break_them():
    assert all(breaches(pooled([], 0.05)))


def test_rules_leave_the_shares_on_each_side_as_they_are():
    real, rows = people(), pooled(RULES, 10)
    assert (rows.age <= 14).mean() == pytest.approx((real.age <= 14).mean(), abs=0.015)
    assert rows.works.mean() == pytest.approx(real.works.mean(), abs=0.02)


def test_a_source_that_breaks_the_rules_still_gives_rows_that_keep_them():
    assert breaches(pooled(RULES, 10, people().assign(works=True, started=50, trained=50.0))) == [0] * 5


def test_a_tight_chain_in_one_bin_is_squeezed_into_order():
    names = list("abcde")
    columns = {name: {"type": "integer", "min": 1, "max": 5, "bins": [1, 5]} for name in names}
    rules = [{"less": list(pair)} for pair in pairwise(names)]
    frame = pd.DataFrame(3, index=range(300), columns=names)
    [rows] = synthesize(frame, columns, 5, sets=1, rules=rules, seed=0).sets
    assert (rows.to_numpy() == [1, 2, 3, 4, 5]).all()


@pytest.mark.parametrize(
    "rules",
    [
        [CHILD, {"when": {"age": {"max": 10}}, "then": {"status": "single"}}],
        [CHILD, {"when": {"works": False}, "then": {"status": "single"}}],
        [{"less": ["started", "trained"]}, {"less": ["trained", "started"]}],
        [{"less": ["started", "age"]}, {"when": {"started": {"min": 50}}, "then": {"age": {"max": 50}}}],
        [{"when": {"works": True}, "then": {"age": {"min": 200}}}],
    ],
)
def test_contradictions_are_refused(rules):
    with pytest.raises(InputError, match=r"rules.*contradict"):
        synthesize(people(10), COLUMNS, 1, rules=rules)


numbers = st.sampled_from(["age", "started", "trained"])
ranges = st.fixed_dictionaries({"min": st.integers(0, 40), "max": st.integers(40, 90)})
conditions = st.one_of(
    st.dictionaries(numbers, ranges, min_size=1, max_size=2),
    st.sampled_from([{"works": True}, {"status": ["married", None]}, {"started": [None, 7]}]),
)
any_rule = st.fixed_dictionaries({"when": conditions, "then": conditions}) | st.fixed_dictionaries(
    {"less": st.lists(numbers, min_size=2, max_size=2, unique=True)}
)


@settings(max_examples=15, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(any_rule, min_size=1, max_size=4))
def test_generated_rules_are_kept_unless_refused(rules):
    try:
        rows = pooled(rules, 1, people(500))
    except InputError:
        assume(False)

    def meets(condition):
        met = np.ones(len(rows), bool)
        for name, wanted in condition.items():
            if isinstance(wanted, dict):
                met &= rows[name].between(wanted["min"], wanted["max"]).to_numpy()
            else:
                values = wanted if isinstance(wanted, list) else [wanted]
                met &= (rows[name].isin(values) | (rows[name].isna() & (None in values))).to_numpy()
        return met

    for rule in rules:
        if "less" in rule:
            assert not (rows[rule["less"][0]] >= rows[rule["less"][1]]).any()
        else:
            assert not (meets(rule["when"]) & ~meets(rule["then"])).any()
