import numpy as np
import pytest
from scipy.special import expit
from statsmodels.discrete.discrete_model import Logit
from statsmodels.regression.linear_model import OLS

from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.formula import parse_formula
from modips_engine.inference.regression import regress
from tests.support.releases import domain_of, people

DOMAIN = domain_of()
TABLE = people(0)


def fitted(text, tables=(TABLE,), logistic=False, weight=None):
    return regress(parse_formula(text, DOMAIN), tables, logistic=logistic, weight=weight)


@pytest.mark.parametrize("right", ["C(sex) * age", "0 + C(sex) + owner", "C(sex) + C(sex):age", "age + I(age**2)"])
def test_a_linear_fit_is_that_of_statsmodels_formulas(right):
    fits = fitted(f"income ~ {right}")
    expected = OLS.from_formula(f"income ~ {right}", to_frame(TABLE, DOMAIN.columns)).fit()
    np.testing.assert_allclose(fits.estimates[0], expected.params, rtol=1e-7)
    np.testing.assert_allclose(fits.variances[0], expected.bse**2, rtol=1e-7)


def test_a_logistic_fit_is_that_of_statsmodels_formulas():
    fits = fitted("owner ~ sex + age", logistic=True)
    frame = to_frame(TABLE, DOMAIN.columns).astype({"owner": int})
    expected = Logit.from_formula("owner ~ C(sex) + age", frame).fit(disp=False)
    assert (fits.names, fits.warnings) == (("Intercept", "sex[2]", "age"), ())
    np.testing.assert_allclose(fits.estimates[0], expected.params, rtol=1e-6)
    np.testing.assert_allclose(fits.variances[0], expected.bse**2, rtol=1e-4)


@pytest.mark.parametrize("logistic", [False, True])
def test_a_weighted_fit_solves_the_weighted_equations_and_has_the_sandwich_variance(logistic):
    fits = fitted("owner ~ age", logistic=logistic, weight="w")
    matrix, weights = np.column_stack([np.ones(len(TABLE)), TABLE["age"]]), TABLE["w"]
    mean = expit(matrix @ fits.estimates[0]) if logistic else matrix @ fits.estimates[0]
    scores = matrix * (weights * (TABLE["owner"] - mean))[:, None]
    bread = np.linalg.inv(matrix.T * (weights * (mean * (1 - mean) if logistic else 1)) @ matrix)
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(fits.variances[0], np.diag(bread @ scores.T @ scores @ bread) * 400 / 398, rtol=1e-4)


def test_a_level_absent_from_one_set_is_left_out_of_all():
    other = people(1)
    fits = fitted("age ~ region", [TABLE, other.take(other["region"] != 0)])
    assert fits.names == ("Intercept", "region[02116]")
    assert fits.estimates[0, 0] == pytest.approx(TABLE["age"][TABLE["region"] == 1].mean())
    assert "region[north]" in fits.warnings[0]


def test_a_term_that_others_determine_is_left_out():
    twin = Table({**TABLE.values, "w": 2 * TABLE["age"] + 1})
    fits = fitted("income ~ age + w + sex", [TABLE, twin])
    assert fits.names == ("Intercept", "age", "sex[2]")
    assert fits.warnings[0].endswith(": w.")


def test_separation_is_reported():
    assert "perfectly" in fitted("age >= 65 ~ C(age)", logistic=True).warnings[0]
    rare = Table({**TABLE.values, "owner": TABLE["owner"] * (TABLE["region"] != 2)})
    assert "perfectly" in fitted("owner ~ region", [rare], logistic=True).warnings[0]


@pytest.mark.parametrize(
    ("text", "rows", "logistic", "reason"),
    [
        ("income ~ log(age)", 400, False, "age > 0"),
        ("age ~ w + sex", 2, False, "Use fewer terms"),
        ("age ~ w", 0, False, "no row"),
        ("age > 200 ~ w", 400, True, "nothing to predict"),
        ("age ~ C(income):C(moved):C(w)", 400, False, "over 500"),
    ],
)
def test_what_cannot_be_fitted_is_explained(text, rows, logistic, reason):
    with pytest.raises(InputError, match=reason):
        fitted(text, [TABLE.take(slice(rows))], logistic)


def test_residuals_that_grow_with_a_skewed_predictor_are_warned_of():
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 1.2, 400)
    skewed = Table(TABLE.values | {"age": size, "income": size * rng.lognormal(0, 0.5, 400)})
    assert "logarithms" in fitted("income ~ age", [skewed]).warnings[0]
    assert fitted("log(income) ~ log(age)", [skewed]).warnings == ()
