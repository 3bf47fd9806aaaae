import numpy as np
import pytest
from scipy import stats

from modips_engine.boundary.queries.formula import evaluate
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from tests.support.families import Case
from tests.support.recovery import EVERY, SOURCE, looseness, released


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
    terms = evaluate([likelihood.log_likelihood(point[None])], Table(dict(zip(design.columns, records.T, strict=True))))
    np.testing.assert_allclose(terms[:, 0] - density, 1.5 * np.log(2 * np.pi))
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
