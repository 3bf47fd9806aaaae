import numpy as np
import pytest

from modips_engine.inference.means import group_means, group_shares


def test_equal_weights_give_the_plain_mean_and_its_variance():
    values = np.array([1, 2, 6, np.nan, 5])
    means = group_means(values, np.full(5, 7.0), np.array([0, 0, 0, 0, 1]), 3)
    np.testing.assert_allclose(means.estimates, [3, 5, np.nan])
    np.testing.assert_allclose(means.variances, [7 / 3, np.nan, np.nan])


def test_the_weighted_variance_is_that_of_repeated_samples():
    rng, samples, rows = np.random.default_rng(0), 2000, 200
    weights = rng.exponential(size=samples * rows)
    values = weights + rng.normal(size=samples * rows)
    groups = np.repeat(np.arange(samples), rows)
    weighted, plain = (group_means(values, each, groups, samples) for each in (weights, np.ones_like(weights)))
    assert weighted.estimates.mean() == pytest.approx(2, abs=0.03)
    assert weighted.variances.mean() == pytest.approx(weighted.estimates.var(), rel=0.15)
    assert plain.variances.mean() < weighted.estimates.var() / 2


def test_shares_are_the_means_of_indicators():
    rng = np.random.default_rng(1)
    cells, groups, weights = rng.integers(0, 4, 90), rng.integers(0, 3, 90), rng.integers(0, 5, 90).astype(float)
    shares = group_shares(cells, 5, weights, groups, 4)
    for cell in range(5):
        means = group_means((cells == cell).astype(float), weights, groups, 4)
        np.testing.assert_allclose(shares.estimates[:, cell], means.estimates)
        np.testing.assert_allclose(shares.variances[:, cell], means.variances)
