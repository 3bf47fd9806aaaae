"""The warnings of a `logistic` release of `owner` on `age`, `sex` and `w`, whose covariates are `latent_class`."""

import pytest

from modips_engine.inference.caveats import Support, question_warnings
from modips_engine.inference.questions import regression_of, scope_of, share_of
from tests.support.releases import domain_of

DOMAIN = domain_of()
SUPPORT = Support(
    sanitizations=5,
    draws=1,
    supported=[("owner", "age", "sex", "w"), ("age", "w"), ("sex",)],
    preserved=[],
    noise=[],
    families={"logistic", "latent_class"},
    outcomes=["owner"],
    has_units=False,
)


def warnings_of(question, by=(), where=(), weight=None):
    return " ".join(question_warnings(question, scope_of(by, where, weight, DOMAIN), SUPPORT))


def test_the_regression_that_was_modelled_needs_no_warning():
    assert warnings_of(regression_of("owner ~ age + sex + w", DOMAIN, logistic=True)) == ""


@pytest.mark.parametrize(
    ("right", "scope"),
    [
        ("age * sex", {}),
        ("age + age^2", {}),
        ("C(age)", {}),
        ("age >= 65", {}),
        ("age", {"by": ["sex"]}),
        ("age", {"where": ["age >= 65"]}),
    ],
)
def test_a_term_that_the_modelled_regression_lacks_is_warned_of(right, scope):
    assert "only if that regression fits" in warnings_of(
        regression_of(f"owner ~ {right}", DOMAIN, logistic=True), **scope
    )


def test_a_regression_does_not_measure_the_table_of_its_predictors():
    assert "no measured table holds age × sex" in warnings_of(share_of("age:sex", DOMAIN))
    assert "not together with the weight" in warnings_of(share_of("sex", DOMAIN), weight="w")
    assert "was measured" in warnings_of(share_of("age:w", DOMAIN))
