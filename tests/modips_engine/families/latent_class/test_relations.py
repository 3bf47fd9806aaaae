"""Small surveys keep their mild relations and their tight ones, and preserved tables keep their means."""

import numpy as np
import pandas as pd
import pytest

from modips_engine import synthesize


def number(low, high, **keys):
    return {"type": "continuous", "min": low, "max": high} | keys


def alpha(items):
    return items.shape[1] / (items.shape[1] - 1) * (1 - items.var().sum() / items.sum(axis=1).var())


def test_a_questionnaire_keeps_its_scales_and_keeps_them_apart():
    rng, rows = np.random.default_rng(0), 2500
    answers = np.repeat(rng.normal(size=(rows, 3)), 6, axis=1) + rng.normal(size=(rows, 18)) + rng.normal(0, 0.4, 18)
    frame = pd.DataFrame(np.digitize(answers, [-1.5, -0.5, 0.5, 1.5]) + 1).add_prefix("q")
    result = synthesize(frame, {name: number(1, 5, type="integer") for name in frame}, 1, 1e-9, sets=2, seed=0)
    found = pd.concat(result.sets)
    for scale in np.split(frame.columns.to_numpy(), 3):
        assert alpha(found[scale]) == pytest.approx(alpha(frame[scale]), abs=0.07)
    assert np.abs(found.corr().iloc[:6, 6:]).mean(axis=None) < 0.06
    assert np.abs(found.mean() - frame.mean()).mean() < 0.06


@pytest.mark.parametrize(("delta", "slack"), [(1e-9, 0.035), (0, 0.06)])
def test_two_readings_of_one_thing_stay_close(delta, slack):
    rng, rows = np.random.default_rng(0), 6000
    true = rng.normal(125, 18, rows)
    frame = pd.DataFrame({"first": true, "second": true + rng.normal(0, 4, rows), "other": rng.normal(80, 9, rows)})
    frame = frame.assign(second=frame.second.mask(rng.random(rows) < 0.1), odd=rng.random(rows) < 0.3)
    columns = dict.fromkeys(["first", "second", "other"], number(0, 300, missing="")) | {"odd": {"type": "boolean"}}
    found = synthesize(frame, columns, 1, delta, sets=1, seed=0).sets[0]
    assert found["first"].corr(found.second) == pytest.approx(frame["first"].corr(frame.second), abs=slack)
    assert abs(found["first"].corr(found.other)) < 0.07


def test_a_relation_goes_on_within_declared_bins():
    rng = np.random.default_rng(0)
    x = rng.normal(size=20_000)
    frame = pd.DataFrame({"x": x, "y": 0.95 * x + 0.31 * rng.normal(size=len(x))})
    found = synthesize(
        frame, dict.fromkeys("xy", number(-6, 6, bins=[-6, -0.5, 0.5, 6])), 2, 1e-9, sets=1, seed=0
    ).sets[0]
    real, made = (rows[(rows > 0.5).all(axis=1)].corr().x.y for rows in (frame, found))
    assert real > 0.8 and made == pytest.approx(real, abs=0.15)


def test_a_preserved_table_keeps_each_groups_mean_where_its_bins_do_not_show_it():
    rng, rows = np.random.default_rng(0), 9000
    kind = rng.integers(3, size=rows)
    frame = pd.DataFrame({"kind": kind, "pay": rng.gamma(20, np.array([1.5, 2.0, 5.0])[kind])})
    columns = {"kind": {"type": "categorical", "levels": [0, 1, 2]}, "pay": number(0, 500, bins=[0, 60, 500])}
    columns |= {name: {"type": "boolean"} for name in "abcd"}
    frame[list("abcd")] = rng.random((rows, 4)) < 0.5
    found = pd.concat(synthesize(frame, columns, 4, 1e-9, preserve=[["kind", "pay"]], seed=0).sets)
    # The first two kinds average 30 and 40, and by their bins alone both would get about 35.
    np.testing.assert_allclose(found.groupby("kind").pay.mean(), frame.groupby("kind").pay.mean(), rtol=0.07)


def test_a_weighted_table_is_measured_as_weighted_counts():
    rng, rows = np.random.default_rng(0), 10_000
    frame = pd.DataFrame({"area": rng.integers(4, size=rows), "poor": rng.random(rows) < 0.3})
    frame["weight"] = rng.gamma(4, 20 + 15 * frame.area * frame.poor)
    columns = {
        "area": {"type": "categorical", "levels": [0, 1, 2, 3]},
        "poor": {"type": "boolean"},
        "weight": number(0, 1e5),
    }
    keys = {"preserve": [["area", "poor", "weight"]], "weight": "weight"}
    result, *others = (synthesize(frame, columns, 4, 1e-9, **keys, seed=seed) for seed in range(3))
    assert [outcome.values.size for outcome in result.outcomes if outcome.stage == "preserve"] == [8, 8]
    assert ("area", "poor", "weight") in result.supported
    sets = [each for one in (result, *others) for each in one.sets]
    totals = pd.concat(sets).groupby(["area", "poor"]).weight.sum() / len(sets)
    np.testing.assert_allclose(totals, frame.groupby(["area", "poor"]).weight.sum(), rtol=0.04)
