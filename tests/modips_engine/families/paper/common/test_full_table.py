"""The `multinomial` and `histogram` families."""

import numpy as np
import pytest
from scipy import stats

from tests.support.families import Case, run
from tests.support.recovery import EVERY, SOURCE, looseness, released


@pytest.mark.parametrize("procedure", EVERY)
def test_a_share(procedure):
    pooled, _ = released("y", {"family": "multinomial", "procedure": procedure})
    assert pooled["y"].mean() == pytest.approx(SOURCE["y"].mean(), abs=0.007 * looseness(procedure))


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


def test_the_size_of_a_large_table_is_counted_apart():
    results = [run(Case("x z day", {"family": "histogram"}).design(), SOURCE, seed=seed) for seed in range(5)]
    assert max(abs(result.sanitized.rows - len(SOURCE)) for result in results) < 80  # the cells' sum is ± 80
    assert "rows" not in {outcome.stage for outcome in released("y", {"family": "histogram"})[1].outcomes}
