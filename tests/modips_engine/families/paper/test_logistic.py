import numpy as np
import pytest
from scipy import optimize, special

from tests.support.families import population
from tests.support.recovery import EVERY, SOURCE, looseness, released


def regression(outcome, *predictors):
    terms = np.column_stack([np.ones(len(outcome)), *(np.asarray(column, float) for column in predictors)])
    outcome = np.asarray(outcome, float)
    return optimize.root(lambda point: (outcome - special.expit(terms @ point)) @ terms, np.zeros(terms.shape[1])).x


@pytest.mark.parametrize("procedure", EVERY)
def test_a_logistic_regression(procedure):
    coarse = {"grid": 16} if procedure in ("direct", "sdd") else {}
    model = {"family": "logistic", "outcome": "y", "covariates": {"family": "normal"}, "procedure": procedure} | coarse
    pooled, _ = released("x y", model, sets=20)
    truth = regression(SOURCE["y"], SOURCE["x"])
    np.testing.assert_allclose(regression(pooled["y"], pooled["x"]), truth, atol=0.06 * looseness(procedure))


def test_a_pilot_frees_the_regression_from_a_wrong_model_of_the_covariates():
    frame = SOURCE.assign(x=np.exp(SOURCE["x"] / 2))
    pooled, _ = released(
        "x y", {"family": "logistic", "outcome": "y", "covariates": {"family": "normal"}}, frame, sets=20
    )
    np.testing.assert_allclose(regression(pooled["y"], pooled["x"]), regression(frame["y"], frame["x"]), atol=0.1)


def test_a_regression_on_levels_and_on_missing_values_without_a_pilot():
    frame, rng = population(20_000), np.random.default_rng(0)

    def predictors(table):
        return (table["region"] == "south").fillna(False), table["region"].isna(), table["score"].isna()

    frame["y"] = rng.logistic(size=len(frame)) < np.column_stack(predictors(frame)) @ [1, -1, 0.7]
    model = {"family": "logistic", "outcome": "y", "covariates": {"family": "multinomial"}}
    pooled, result = released("region score y", model, frame, sets=5, epsilon=4)
    assert "pilot" not in {outcome.stage for outcome in result.outcomes}
    np.testing.assert_allclose(regression(pooled["y"], *predictors(pooled)), [0, 1, -1, 0.7], atol=0.2)
