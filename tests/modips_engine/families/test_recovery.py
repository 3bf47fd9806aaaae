"""Known parameters come back at a large ε, with the posterior's spread; the settings do what they say."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from modips_engine.domain.encoding import to_frame
from tests.support.families import POISSON, PROCEDURES, Case, population, run

SOURCE = population(3000)
EVERY = ("sufficient", *PROCEDURES)


def released(names, model, frame=SOURCE, **keys):
    design = Case(names, model).design(**{"epsilon": 10**5, "sets": 40} | keys)
    result = run(design, frame)
    return pd.concat([to_frame(table, design.columns) for table in result.sets], ignore_index=True), result


def regression(outcome, *predictors):
    terms = np.column_stack([np.ones(len(outcome)), *(np.asarray(column, float) for column in predictors)])
    outcome = np.asarray(outcome, float)
    return optimize.root(lambda point: (outcome - special.expit(terms @ point)) @ terms, np.zeros(terms.shape[1])).x


def looseness(procedure):
    """A draw from one block's posterior is much wider than one from the whole table's."""
    return 5 if procedure in ("sdd_mc", "sphc") else 1


@pytest.mark.parametrize("procedure", EVERY)
def test_a_share(procedure):
    pooled, _ = released("y", {"family": "multinomial", "procedure": procedure})
    assert pooled["y"].mean() == pytest.approx(SOURCE["y"].mean(), abs=0.007 * looseness(procedure))


@pytest.mark.parametrize("procedure", ["sufficient", "direct", "sdd"])
def test_with_no_noise_the_draws_have_the_posterior_s_spread(procedure):
    draws = released("y", {"family": "multinomial", "procedure": procedure}, SOURCE[:300], sets=300)[1].draws
    ones = SOURCE["y"][:300].sum()
    assert np.std([draw.shares[1] for draw in draws]) == pytest.approx(stats.beta.std(ones + 1, 301 - ones), rel=0.2)


def test_sdd_flattens_the_posterior_by_the_power_that_its_budget_allows():
    """Under `replace` the power is ε/2C, where C = log(0.9995/0.0005) is how far one row can favour one bin."""
    frame, model = pd.DataFrame({"y": np.arange(1000) < 300}), {"family": "multinomial", "procedure": "sdd"}
    draws = released("y", model, frame, sets=400, epsilon=400 / 0.98, neighbours="replace")[1].draws
    power = 1 / (2 * np.log(1999))
    assert (
        stats.kstest([draw.shares[1] for draw in draws], stats.beta(300 * power + 1, 700 * power + 1).cdf).pvalue > 0.01
    )


@pytest.mark.parametrize("procedure", ["sufficient", "sdd"])
def test_a_table_and_its_prior(procedure):
    model = {"family": "multinomial", "procedure": procedure, "prior": {"concentration": [1, 1, 1000]}}
    pooled, _ = released("answer", model, SOURCE[:1000], sets=10)
    expected = (SOURCE["answer"][:1000].value_counts() / 2000).to_dict()
    assert (pooled["answer"].value_counts() / len(pooled)).to_dict() == pytest.approx(expected, abs=0.03)


def test_only_the_bootstrap_makes_a_histogram_s_shares_vary():
    plain, bootstrapped = (
        np.std([draw.shares[1] for draw in released("y", {"family": "histogram", "bootstrap": given})[1].draws])
        for given in (False, True)
    )
    assert plain == 0
    assert bootstrapped == pytest.approx(SOURCE["y"].std() / len(SOURCE) ** 0.5, rel=0.3)


def test_rows_agree_with_the_drawn_table():
    result = released("region y", {"family": "multinomial"}, sets=1)[1]
    [draw], [table] = result.draws, result.sets
    observed = np.bincount(table["region"] * 2 + table["y"])
    assert stats.chisquare(observed, draw.shares * len(table)).pvalue > 0.001


@pytest.mark.parametrize("procedure", EVERY)
def test_a_mean_and_a_deviation(procedure):
    coarse = {"grid": 16} if procedure in ("direct", "sdd") else {}
    pooled, _ = released("x", {"family": "normal", "procedure": procedure} | coarse)
    assert pooled["x"].mean() == pytest.approx(SOURCE["x"].mean(), abs=0.012 * looseness(procedure))
    assert pooled["x"].std() == pytest.approx(SOURCE["x"].std(), abs=0.012 * looseness(procedure))


@pytest.mark.parametrize("procedure", ["sufficient", "sdd", "sphc"])
def test_a_multivariate_normal(procedure):
    frame, coarse = SOURCE[: 600 * looseness(procedure)], {"grid": 5} if procedure != "sufficient" else {}
    pooled, _ = released("x z", {"family": "normal", "procedure": procedure} | coarse, frame)
    np.testing.assert_allclose(pooled.astype(float).cov(), frame[["x", "z"]].cov(), atol=0.05 * looseness(procedure))


def test_the_grid_s_normal_likelihood_is_the_normal_density():
    design = Case("x z visits", {"family": "normal"}).design()
    likelihood, rng = design.model.likelihood(design.target), np.random.default_rng(0)
    point, records = np.array([1, 0, 9, 0.8, 2, 3, 0.6, -0.3, 0.5]), rng.uniform(-1, 1, (5, 3))
    draw = likelihood.at(point)
    covariance = draw.roots[0] @ draw.roots[0].T
    density = stats.multivariate_normal(draw.means[0], covariance).logpdf(records)
    np.testing.assert_allclose(likelihood.log_likelihood(records, point[None])[:, 0] - density, 1.5 * np.log(2 * np.pi))
    frame = to_frame(draw.sample(20_000, rng), design.columns).astype(float)
    np.testing.assert_allclose([*frame.mean(), *frame.std(), *frame.corr()["x"][1:]], point[:8], atol=0.07)


def test_strata_keep_their_own_means_and_missing_rates():
    north = SOURCE["region"] == "north"
    frame = SOURCE.assign(x=SOURCE["x"] + north, score=SOURCE["score"].where(north | SOURCE["y"]))

    def figures(table):
        strata = table.assign(score=table["score"].isna()).groupby(table["region"].astype(object).fillna("none"))
        return strata[["x", "score"]].mean().astype(float)

    pooled, _ = released("x score region", {"family": "normal", "by": ["region"]}, frame)
    np.testing.assert_allclose(figures(pooled), figures(frame), atol=0.04)


@pytest.mark.parametrize("procedure", ["sufficient", "sdd"])
def test_a_normal_prior_counts_as_so_many_rows(procedure):
    box = {"box": {"mean(x)": [-1, 2], "sd(x)": [0.5, 2]}} if procedure == "sdd" else {}
    model = {"family": "normal", "procedure": procedure, "prior": {"rows": 500, "mean": -1, "variance": 1}} | box
    pooled, _ = released("x", model, SOURCE[:500])
    both = np.append(SOURCE["x"][:500], np.tile([-2, 0], 250))
    assert (pooled["x"].mean(), pooled["x"].std()) == pytest.approx((both.mean(), both.std()), abs=0.04)


def test_truncation_leaves_no_heap_on_the_bounds():
    frame, model = SOURCE.assign(x=SOURCE["x"] + 4.5), {"family": "normal", "variance": 1}
    clamped, truncated = (released("x", model | {"bounding": way}, frame, sets=1)[0] for way in ("clamp", "truncate"))
    assert (clamped["x"] == 6).mean() > 0.2 and truncated["x"].max() < 6


@pytest.mark.parametrize(("delta", "mechanism"), [(0, "laplace"), (1e-6, "laplace"), (1e-6, "gaussian")])
def test_the_communal_allocation_gives_one_scale_and_weights_give_their_shares(delta, mechanism):
    def measured(allocation):
        model = {"family": "normal", "allocation": allocation, "mechanism": mechanism}
        return released("x z", model, sets=1, epsilon=1, delta=delta)[1].outcomes[:4]

    deviations = [outcome.deviation for outcome in measured("communal")]
    assert deviations == pytest.approx(deviations[:1] * 4)
    costs = [outcome.cost for outcome in measured({"count": 1, "mean": 4, "variance": 2, "covariance": 3})]
    assert [cost / costs[0] for cost in costs] == [1, 4, 2, 3]


@pytest.mark.parametrize(("neighbours", "groups"), [("add_remove", 1), ("replace", 2)])
def test_strata_share_the_budget_in_parallel(neighbours, groups):
    def sensitivity(names, by):
        outcomes = released(names, {"family": "normal", "by": by}, sets=1, neighbours=neighbours)[1].outcomes
        return next(outcome.sensitivity for outcome in outcomes if outcome.stage == "variances")

    assert sensitivity("x region y", ["region", "y"]) == groups * sensitivity("x", [])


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


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_an_own_model_s_rate(procedure):
    pooled, _ = released("visits", {"family": "custom", "load": POISSON, "procedure": procedure})
    assert pooled["visits"].mean() == pytest.approx(SOURCE["visits"].mean(), abs=0.025 * looseness(procedure))


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("epsilon", [0.001, 10**5])
def test_no_draw_falls_where_the_prior_forbids(procedure, epsilon):
    model = {"family": "custom", "load": "tests.support.own_models:AboveFour", "procedure": procedure, "grid": 33}
    assert min(draw.theta["rate"] for draw in released("visits", model, epsilon=epsilon, sets=8)[1].draws) > 3.99


def test_the_size_of_a_large_table_is_counted_apart():
    results = [run(Case("x z day", {"family": "histogram"}).design(), SOURCE, seed=seed) for seed in range(5)]
    assert max(abs(result.sanitized.rows - len(SOURCE)) for result in results) < 80  # the cells' sum is ± 80
    assert "rows" not in {outcome.stage for outcome in released("y", {"family": "histogram"})[1].outcomes}
