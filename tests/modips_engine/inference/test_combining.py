import math

import numpy as np
import pytest

from modips_engine.errors import InputError
from modips_engine.inference.combining import combine
from modips_engine.inference.comparison import RULES


def test_the_rule_on_numbers_worked_by_hand():
    pooled = combine([1, 2, 3], [0.5, 1, 1.5])  # W = 1, B = 1
    assert (pooled.estimate, pooled.variance, pooled.df) == pytest.approx((2, 4 / 3, 32))
    assert pooled.interval(0.95) == pytest.approx((2 - 2.03693334 * (4 / 3) ** 0.5, 2 + 2.03693334 * (4 / 3) ** 0.5))
    assert all(type(value) is float for value in (pooled.estimate, pooled.variance, pooled.df, *pooled.interval()))


def test_a_vector_is_combined_entry_by_entry():
    rng = np.random.default_rng(0)
    estimates, variances = rng.normal(size=(4, 3)), rng.random((4, 3))
    low, high = combine(estimates, variances).interval(0.9)
    apart = [combine(estimates[:, k], variances[:, k]).interval(0.9) for k in range(3)]
    np.testing.assert_allclose(np.column_stack([low, high]), apart)


@pytest.mark.filterwarnings("error")
def test_sets_that_agree_give_a_normal_interval():
    pooled = combine([0.1] * 3, [4] * 3)
    assert pooled.df == math.inf
    assert pooled.interval() == pytest.approx((0.1 - 2 * 1.959964, 0.1 + 2 * 1.959964))
    assert combine([1, 1], [0, 0]).interval() == (1, 1)
    assert combine([1, 2], [0, 0]).df == 1


@pytest.mark.filterwarnings("error")
def test_one_set_gives_an_estimate_and_says_why_there_is_no_interval():
    pooled = combine([3.0], [1.0])
    assert pooled.estimate == 3
    assert math.isnan(pooled.variance)
    assert list(pooled.summary()) == ["estimate"]
    with pytest.raises(InputError, match="sets: 2"):
        pooled.interval()


def test_nested_sets_are_averaged_and_the_variance_is_split():
    pooled = combine([1, 3, 5, 7, 9, 11], [1] * 6, draws=2)  # group means 2, 6, 10; variance 2 within each
    assert (pooled.estimate, pooled.between_variance, pooled.variance) == pytest.approx((6, 16, 1 + 16 / 3))
    assert (pooled.synthesis_variance, pooled.sanitization_variance) == pytest.approx((2, 15))
    assert combine([0, 4, 0, 4], [1] * 4, draws=2).sanitization_variance == 0


def test_nested_intervals_cover_where_treating_the_sets_as_independent_does_not():
    rng, shape = np.random.default_rng(1), (4, 5, 4000)
    estimates = rng.normal(0, 1, shape[2]) + rng.normal(0, 5, (4, 1, shape[2])) + rng.normal(0, 1, shape)

    def coverage(draws):
        low, high = combine(estimates.reshape(20, -1), np.ones((20, shape[2])), draws=draws).interval()
        return np.mean((low < 0) & (high > 0))

    assert 0.92 < coverage(5) < 0.97
    assert coverage(1) < 0.8


@pytest.mark.parametrize(
    ("estimates", "variances", "draws", "reason"),
    [
        ([], [], 1, "one row for each set"),
        (1, 1, 1, "one row for each set"),
        ([1, 2], [1], 1, "shape"),
        ([1, 2], [1, -1], 1, "negative"),
        (["a", "b"], [1, 1], 1, "numbers"),
        ([1, 2, 3], [1, 1, 1], 2, "divides"),
        ([1, 2], [1, 1], 0, "positive"),
    ],
)
def test_bad_input_is_refused(estimates, variances, draws, reason):
    with pytest.raises(InputError, match=reason):
        combine(estimates, variances, draws=draws)


def test_a_level_in_percent_is_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        combine([1, 2], [1, 1]).interval(95)


def test_the_comparison_rules():
    estimates, variances = [[1, 1], [2, 2], [3, 3]], [[1, 2]] * 3  # B = 1; W = 1 and 2
    pooled = {name: rule(estimates, variances) for name, rule in RULES.items()}
    np.testing.assert_allclose(pooled["W + B/m"].variance, [4 / 3, 7 / 3])
    np.testing.assert_allclose(pooled["(1 + 1/m)B + W"].variance, [7 / 3, 10 / 3])
    np.testing.assert_allclose(pooled["(1 + 1/m)B + W"].df, [2 * 1.75**2, 2 * 2.5**2])
    np.testing.assert_allclose(pooled["(1 + 2/m)W"].variance, [5 / 3, 10 / 3])
    np.testing.assert_allclose(pooled["(1 + 1/m)B - W"].interval()[1], [2 + 1.959964 / 3**0.5, np.nan], rtol=1e-6)
