from collections import Counter

import numpy as np
import pytest

from modips_engine import InputError, stages, synthesize
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.design import Design
from modips_engine.families.households import tuning
from modips_engine.simulation import MemoryJournal
from tests.support.families import run
from tests.support.homes import DESIGN, KEYS, frame_of, homes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SOURCE = frame_of(homes(count=6000)).assign(home=lambda frame: "real-" + frame["home"].astype(str))
COLUMNS = KEYS["columns"] | {"age": {"type": "integer", "min": 0, "max": 99}}
ARGUMENTS = {"columns": COLUMNS, "household": KEYS["household"], "rules": KEYS["rules"], **KEYS["privacy"], "sets": 2}


def beside_the_head(frame, role):
    return frame[frame["role"] == role].merge(frame[frame["role"] == 1], on="home", suffixes=("", "_head"))


def sizes(frame):
    return np.bincount(frame.groupby("home").size(), minlength=6) / frame["home"].nunique()


@pytest.mark.parametrize(
    "keys",
    [{"weight": "w", "preserve": [["sex", "age"]]}, {"delta": 0, "epsilon": 6, "neighbours": "replace"}],
    ids=["zCDP", "pure, replace"],
)
def test_the_households_could_exist_and_are_like_the_real_ones(keys):
    result = synthesize(SOURCE, **ARGUMENTS | keys, seed=0)
    for found in result.sets:
        each, couples, children = found.groupby("home"), beside_the_head(found, 2), beside_the_head(found, 3)
        assert list(found["home"].unique()) == list(range(1, each.ngroups + 1))
        assert found.equals(found.sort_values(["home", "role", "age"], ascending=[True, True, False], kind="stable"))
        assert (found["role"] == 1).sum() == each.ngroups == (each["role"].first() == 1).sum()
        assert couples["home"].is_unique and each[["town", "w"]].nunique().max().max() == 1
        assert (children["age_head"] - children["age"]).min() >= 12

        assert len(found) == pytest.approx(len(SOURCE), rel=0.04)
        assert np.abs(sizes(found) - sizes(SOURCE)).sum() / 2 < 0.05
        assert (couples["sex"] != couples["sex_head"]).mean() > 0.9
        assert couples["age"].corr(couples["age_head"]) > 0.75
    assert result.factors["share"].people < 1 == result.factors["mean"].overall
    assert "real-" not in "".join(outcome.to_json() for outcome in result.outcomes)


def test_the_plan_adds_up_and_a_restart_pays_once():
    planned = Counter()
    for step in stages.plan(DESIGN, 900):
        planned[step.stage] += step.cost
    assert planned.total() == pytest.approx(float(DESIGN.privacy.cost))
    design, source = DESIGN.model_copy(update={"sets": 1}), SOURCE[:3000]
    whole, journal = run(design, source, seed=1).outcomes, MemoryJournal()
    assert set(stages.spending(whole)) - {"bins"} <= set(planned)
    for outcome in (kept := whole[:-6]):
        journal.commit(Outcome.from_json(outcome.to_json()))
    resumed = run(design, source, journal=journal, seed=2).outcomes
    assert [outcome.to_json() for outcome in resumed[: len(kept)]] == [outcome.to_json() for outcome in kept]
    assert design.privacy.cost * 0.99 <= sum(outcome.cost for outcome in resumed) <= design.privacy.cost


def test_a_set_that_is_drawn_in_parts_has_whole_households_in_each():
    [draw] = run(Design(**KEYS, sets=1), SOURCE[:900]).draws
    for rows in (1, 2, 50):
        table = draw.sample(rows, np.random.default_rng(rows))
        assert rows <= len(table) < rows + 5 and (table["role"][table.places == 0] == 0).all()


def _members(*members):
    return {"household": KEYS["household"] | {"members": list(members)}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": None}, "needs `privacy.unit`"),
        ({"unit": {"column": "home", "max_rows": 1}}, "from 2 to 60"),
        ({"model": {"family": "histogram"}}, "only the default model"),
        ({"reference": SOURCE[:100]}, "remove `reference` or `household`"),
        ({"household": None}, "compares the members of a `household`"),
        ({"household": {"order": ["rank"]}}, "'rank' is not listed"),
        ({"household": {"columns": ["town"], "order": ["-town"]}}, "cannot sort them"),
        ({"rules": [{"from_first": {"w": {"max": 0}}}]}, "nothing to compare"),
        ({"rules": [{"from_first": {"sex": {"max": 0}}}]}, "compares numbers or dates"),
        ({"columns": COLUMNS | {"(size)": {"type": "boolean"}}}, "rename it"),
        (_members({"where": {"role": 9}, "max": 1}), "has no level 9"),
        (_members(*({"where": {"role": role}, "min": 3} for role in (1, 2))), "no household could obey"),
    ],
)
def test_what_cannot_be_made_is_refused_with_the_reason(keys, message):
    with pytest.raises(InputError, match=message):
        synthesize(SOURCE, **ARGUMENTS | keys)


def test_a_trait_that_one_member_has_in_each_household_is_not_left_to_chance(monkeypatch):
    drawn = SOURCE.assign(lot=np.random.default_rng(0).random(len(SOURCE)))
    source = SOURCE.assign(cooks=drawn["lot"] == drawn.groupby("home")["lot"].transform("max"))
    arguments = ARGUMENTS | {"columns": COLUMNS | {"cooks": {"type": "boolean"}}, "sets": 1, "seed": 0}

    def without_a_cook():
        [found] = synthesize(source, **arguments).sets
        return 1 - found.groupby("home")["cooks"].any().mean()

    measured = without_a_cook()
    monkeypatch.setattr(tuning, "TRAIT_NOISE", 0)
    assert measured < 0.75 * without_a_cook()
