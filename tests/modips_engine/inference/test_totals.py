import numpy as np
import pytest

from modips_engine.inference.totals import group_totals

RNG = np.random.default_rng(0)
GROUPS, SEX, AREA = (RNG.integers(0, size, 300) for size in (3, 2, 4))
WEIGHTS, VALUES = RNG.uniform(1, 9, 300), np.where(RNG.random(300) < 0.1, np.nan, RNG.normal(5 + SEX))
WITHIN = np.nan_to_num(VALUES)[:, None] * np.eye(3)[GROUPS]


def test_the_size_of_a_group_varies_too():
    found, terms = group_totals(VALUES, WEIGHTS, GROUPS, 3), WEIGHTS[:, None] * WITHIN
    assert found.estimates == pytest.approx(terms.sum(axis=0))
    assert found.variances == pytest.approx(300 * terms.var(axis=0, ddof=1))


def test_raking_leaves_the_variance_of_the_residuals():
    levels, root = np.hstack([np.eye(2)[SEX], np.eye(4)[AREA]]), np.sqrt(WEIGHTS)[:, None]
    residuals = WITHIN - levels @ np.linalg.lstsq(levels * root, WITHIN * root)[0]
    expected = ((WEIGHTS[:, None] * residuals) ** 2).sum(axis=0) * 300 / 299
    assert group_totals(VALUES, WEIGHTS, GROUPS, 3, [SEX, AREA]).variances == pytest.approx(expected)
    assert group_totals(np.ones(300), WEIGHTS, SEX, 2, [SEX, AREA]).variances == pytest.approx([0, 0], abs=1e-6)
