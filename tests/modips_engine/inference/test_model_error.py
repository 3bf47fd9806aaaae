import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

from modips_engine import InputError, combine, synthesize
from modips_engine.inference.model_error import Combiner, Distance, Factors, factors_from, tail_weight

RULE = Combiner(1, {"share": Factors(2, floor=0.01), "coefficient": Factors(3, relative=0.1)})


def test_the_rule_by_hand():
    pooled = RULE.combine([1.0, 2.0, 3.0], [0.5] * 3, "coefficient")
    variance = 0.5 + 1 / 3 + 3 * 0.5 + 0.2**2
    assert (pooled.variance, pooled.model_variance) == pytest.approx((variance, 1.54))
    assert pooled.interval() == pytest.approx(stats.t.interval(0.95, 2 * (3 * variance) ** 2, 2, variance**0.5))


def test_a_cell_that_every_set_leaves_empty_has_an_interval():
    assert RULE.combine([0, 0], [0, 0], "share").interval()[1] == pytest.approx(0.0196, abs=1e-4)


def test_with_no_factors_it_is_the_papers_rule():
    given = [1.0, 2.0, 4.0, 3.0], [0.5] * 4
    assert Combiner(2, {}).combine(*given, "mean").interval() == combine(*given, draws=2).interval()


def test_an_unknown_kind_is_refused():
    with pytest.raises(InputError, match="'share', 'mean' or 'coefficient'"):
        Combiner(1, {}).combine([1, 2], [1, 1], "slope")


def test_an_intercept_is_widened_as_the_slope_is_however_far_from_zero():
    rng = np.random.default_rng(0)
    frames = [pd.DataFrame({"x": (x := rng.normal(size=200)), "y": 1e4 + x + rng.normal(size=200)}) for _ in range(3)]
    pooled = RULE.pool(OLS.from_formula("y ~ x", frame).fit() for frame in frames)
    intercept, slope = pooled.model_variance / pooled.within_variance
    assert intercept == pytest.approx(slope) and slope > 4


def test_noise_on_the_distance_is_not_taken_for_error():
    noisy, exact = Distance(0.05, 0.05, 0.01), Distance(0.05, 0, 0.01)
    scales = [factors_from({1: noisy, 2: each}, 1000, 0, False)["mean"].scale for each in (noisy, exact)]
    assert scales[0] == 0 < scales[1]


def test_a_long_tail_widens_means_and_leaves_shares_alone():
    rng, found = np.random.default_rng(0), {2: Distance(0.02, 0, 0.01)}
    short, long = (tail_weight([values, np.ones(3)]) for values in (rng.random(9999), rng.lognormal(0, 2, 9999)))
    assert short == pytest.approx(0.03, abs=0.002) and long > 0.8
    short, long = (factors_from(found, 1000, tails, False) for tails in (short, long))
    assert short["share"] == long["share"] and 2 * short["mean"].scale < long["mean"].scale


def test_intervals_hold_where_the_model_is_wrong():
    """A normal model of skewed columns misses the shares of their tails, and the sets agree on the wrong answer."""
    frame = pd.DataFrame(np.random.default_rng(0).beta(2, 4, (20_000, 3)), columns=list("abc"))
    columns = {name: {"type": "continuous", "min": 0, "max": 1} for name in frame}
    result = synthesize(frame, columns, 4, 1e-9, model={"family": "normal"}, seed=0)
    cuts = np.arange(1, 8) / 10
    shares = np.array([(each.to_numpy()[..., None] < cuts).mean(axis=0) for each in result.sets])
    truth, variances = stats.beta.cdf(cuts, 2, 4), shares * (1 - shares) / len(frame)
    paper, allowing = combine(shares, variances).interval(), result.combine(shares, variances, kind="mean").interval()
    covered = [np.mean((low <= truth) & (truth <= high)) for low, high in (paper, allowing)]
    assert covered[0] < 0.6 and covered[1] > 0.8
    means = np.array([[each.a.mean(), each.a[1:].mean()] for each in result.sets])
    own, other = result.combine(means, np.ones_like(means)).model_variance
    assert own == pytest.approx(result.factors["mean"].overall * other) and own < other
