import numpy as np
import pandas as pd
import pytest
from statsmodels.discrete.discrete_model import MNLogit
from statsmodels.regression.linear_model import OLS

from modips_engine.errors import InputError
from modips_engine.inference.combining import combine
from modips_engine.inference.pooling import pool


def frame(seed, levels="abc"):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=80)
    return pd.DataFrame(
        {"x": x, "y": x + rng.normal(size=80), "g": rng.choice(list(levels), 80), "k": rng.integers(0, 3, 80)}
    )


def test_parameters_are_matched_by_name():
    fits = [OLS.from_formula("y ~ x + k", frame(0)).fit(), OLS.from_formula("y ~ k + x", frame(1)).fit()]
    summary = pool(fits).summary()
    expected = combine([fit.params["x"] for fit in fits], [fit.bse["x"] ** 2 for fit in fits])
    assert list(summary.index) == ["Intercept", "x", "k"]
    assert tuple(summary.loc["x", ["low", "high"]]) == pytest.approx(expected.interval())


def test_fits_to_arrays_and_tables_of_parameters_are_pooled():
    plain = [OLS(frame(seed).y.to_numpy(), frame(seed)[["x", "k"]].to_numpy()).fit() for seed in range(2)]
    np.testing.assert_allclose(pool(plain).estimate, (plain[0].params + plain[1].params) / 2)
    tables = [MNLogit.from_formula("k ~ x", frame(seed)).fit(disp=False) for seed in range(2)]
    assert pool(tables).summary().loc["x (0)", "estimate"] == pytest.approx(np.mean([t.params[0]["x"] for t in tables]))


def test_a_level_absent_from_a_set_is_named():
    fits = [OLS.from_formula("y ~ g", frame(0, levels)).fit() for levels in ("ab", "abc")]
    with pytest.raises(InputError, match=r"g\[T.c\]"):
        pool(fits)


def test_a_model_that_is_not_fitted_is_refused():
    with pytest.raises(InputError, match="fit"):
        pool([OLS.from_formula("y ~ x", frame(0))])
    with pytest.raises(InputError, match="nothing to pool"):
        pool([])
