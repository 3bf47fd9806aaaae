from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.inference.formula import parse_conditions, parse_formula
from tests.support.releases import COLUMNS, domain_of

NUMBER = {"type": "integer", "min": 0, "max": 9}
DOMAIN = domain_of(COLUMNS | {"hours-per-week": NUMBER, "hours": NUMBER, "net pay (€)": NUMBER, "C": NUMBER})


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("age + sex + age", ["", "age", "sex"]),
        ("1", [""]),
        ("0 + age", ["age"]),
        ("age - 1", ["age"]),
        ("-1 + age", ["age"]),
        ("sex:age + age:sex + w", ["", "w", "sex:age"]),
        ("age * sex * w - age:sex:w", ["", "age", "sex", "w", "age:sex", "age:w", "sex:w"]),
        ("log(w) + I(age**2) + w^3 + C(age) + C", ["", "log(w)", "age^2", "w^3", "age", "C"]),
        ("hours-per-week + hours + net pay (€) + `age`", ["", "hours-per-week", "hours", "net pay (€)", "age"]),
        ("(age>=65):sex + region=='north'", ["", "region == 'north'", "age >= 65:sex"]),
    ],
)
def test_terms(right, terms):
    formula = parse_formula(f"income ~ {right}", DOMAIN)
    assert [":".join(factor.text for factor in term) for term in formula.terms] == terms


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("income", "expected '~'"),
        ("income ~", "expected a column at the end"),
        ("income ~ age sex", "at 'sex'"),
        ("income ~ AEG", "nearest is 'age'"),
        ("income ~ exp(age)", "only functions"),
        ("income ~ log(sex)", "numeric column"),
        ("income ~ income", "both sides"),
        ("income ~ 0", "nothing to estimate"),
        ("region == east ~ age", "it has north, south, 02116"),
        ("region > north ~ age", "no order"),
        ("age > old ~ sex", "not a number"),
        ("moved > 5 ~ sex", "not a date"),
    ],
)
def test_a_fault_is_explained(text, reason):
    with pytest.raises(InputError, match=reason):
        parse_formula(text, DOMAIN)


def test_python_is_never_run(tmp_path):
    with pytest.raises(InputError):
        parse_formula(f"income ~ I(open({str(tmp_path / 'ran')!r}, 'w'))", DOMAIN)
    assert not (tmp_path / "ran").exists()


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([*"~+-*:()^=<`'\" 012", "age", "sex", "log(", "C(", "missing"]), max_size=8))
def test_any_text_is_parsed_or_refused(pieces):
    with suppress(InputError):
        assert parse_formula("income ~ " + "".join(pieces), DOMAIN).response.name == "income"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("region = 02116", [0, 1, np.nan]),
        ("region != north", [0, 1, np.nan]),
        ("region == missing", [0, 0, 1]),
        ("income != missing", [1, 0, 1]),
        ("income >= 5.5", [0, np.nan, 1]),
        ("sex == Female", [0, 1, 1]),
        ("sex < 2", [1, 0, 0]),
        ("owner == true", [1, 0, 1]),
        ("moved < 2000-01-02", [1, 0, np.nan]),
    ],
)
def test_conditions(text, expected):
    values = {"region": [0, 2, 3], "income": [5, np.nan, 5.5], "sex": [0, 1, 1], "owner": [1, 0, 1]}
    table = Table({name: np.array(each) for name, each in (values | {"moved": [10957, 10958, np.nan]}).items()})
    np.testing.assert_array_equal(parse_conditions(text, DOMAIN)[0].values(table), expected)
