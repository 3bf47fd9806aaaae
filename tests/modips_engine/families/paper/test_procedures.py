import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.support.families import POISSON, PROCEDURES
from tests.support.recovery import SOURCE, looseness, released


@pytest.mark.parametrize("procedure", ["sufficient", "direct", "sdd"])
def test_with_no_noise_the_draws_have_the_posterior_s_spread(procedure):
    draws = released("y", {"family": "multinomial", "procedure": procedure}, SOURCE[:300], sets=300)[1].draws
    ones = SOURCE["y"][:300].sum()
    assert np.std([draw.shares[1] for draw in draws]) == pytest.approx(stats.beta.std(ones + 1, 301 - ones), rel=0.2)


def test_sdd_flattens_the_posterior_by_the_power_that_its_budget_allows():
    """Under `replace` the power is ε/2C, where C = log(0.9995/0.0005) is how far one row can favour one bin."""
    frame, model = pd.DataFrame({"y": np.arange(1000) < 300}), {"family": "multinomial", "procedure": "sdd"}
    result = released("y", model, frame, sets=400, epsilon=400, neighbours="replace")[1]
    power, shares = float(result.outcomes[0].cost) / (2 * np.log(1999)), [draw.shares[1] for draw in result.draws]
    assert stats.kstest(shares, stats.beta(300 * power + 1, 700 * power + 1).cdf).pvalue > 0.01


@pytest.mark.parametrize("procedure", PROCEDURES)
@pytest.mark.parametrize("epsilon", [0.001, 10**5])
def test_no_draw_falls_where_the_prior_forbids(procedure, epsilon):
    model = {"family": "custom", "load": "tests.support.own_models:AboveFour", "procedure": procedure, "grid": 33}
    assert min(draw.theta["rate"] for draw in released("visits", model, epsilon=epsilon, sets=8)[1].draws) > 3.99


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_an_own_model_s_rate(procedure):
    pooled, _ = released("visits", {"family": "custom", "load": POISSON, "procedure": procedure})
    assert pooled["visits"].mean() == pytest.approx(SOURCE["visits"].mean(), abs=0.025 * looseness(procedure))
