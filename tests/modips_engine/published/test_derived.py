import datetime

import numpy as np
import pandas as pd
import pytest

from modips_engine import InputError, synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.design import Design
from modips_engine.domain.decoding import decode

DAY = {"type": "date", "min": "2020-01-01", "max": "2020-12-31"}
COLUMNS = {
    "a": {"type": "integer", "min": -10, "max": 100, "missing": {-9: "refused"}},
    "net pay": {"type": "continuous", "min": 0, "max": 10, "decimals": 2, "missing": ""},
    "item": {"type": "categorical", "levels": [1, 2, 5]},
    "town": {"type": "categorical", "levels": ["Ayr", "Ely", "Rye"]},
    "yes": {"type": "boolean"},
    "start": DAY,
    "end": DAY,
}
ROWS = {
    "a": [4, 0, -9, None],
    "net pay": [0.1, 0.2, 0.3, None],
    "item": [1, 2, 5, 5],
    "town": ["Ayr", "Ely", "Rye", "Ayr"],
    "yes": [True, False, True, True],
    "start": ["2020-01-01"] * 4,
    "end": ["2020-01-01", "2020-01-03", "2020-03-01", "2020-01-02"],
}


def derive(**derived):
    design = Design(columns=COLUMNS, privacy={"epsilon": 1}, derived=derived)
    published = design.published
    return decode(published.rows(encode(pd.DataFrame(ROWS), design.columns)), published.columns).to_pydict()


@pytest.mark.parametrize(
    ("definition", "expected"),
    [
        ({"sum": ["a", "net pay"]}, [4.1, 0.2, 0.3, None]),
        ({"sum": ["net pay"] * 3}, [0.3, 0.6, 0.9, None]),
        ({"sum": ["a", "item", "yes"]}, [6, 2, 6, 6]),
        ({"formula": "2 + 3 * a - -1"}, [15, 3, None, None]),
        ({"formula": "-2^2 + 2**3^2 / 4 / 2"}, [60.0] * 4),
        ({"formula": "net pay / (a / 3)^2", "decimals": 3}, [0.056, None, None, None]),
        ({"formula": "1 / (1 / a)"}, [4.0, None, None, None]),
        ({"formula": "a^0"}, [1.0, 1.0, None, None]),
        ({"formula": "sqrt(a) + log(item)", "decimals": 0}, [2, 1, None, None]),
        ({"formula": "10^200 * item"}, [None] * 4),
        ({"formula": "a > item"}, [True, False, None, None]),
        ({"formula": "(town == Ayr) * 10 + I(a == missing)"}, [10, 0, 1, 11]),
        ({"formula": "end >= 2020-01-03"}, [False, True, True, False]),
        ({"formula": "end - start"}, [0, 2, 60, 1]),
        ({"formula": "start + item"}, [datetime.date(2020, 1, day) for day in (2, 3, 6, 6)]),
        ({"of": "town", "levels": {"north": "Ayr", "south": ["Ely"]}}, ["north", "south", None, "north"]),
        ({"of": "a", "levels": {"1": {"max": 0}, "2": {"min": 1}, "9": None}}, [2, 1, 9, 9]),
        ({"of": "a_missing", "levels": {"no": "refused", "yes": None}}, ["yes", "yes", "no", "yes"]),
    ],
)
def test_values_and_their_types(definition, expected):
    found = derive(x=definition)["x"]
    assert (found, list(map(type, found))) == (expected, list(map(type, expected)))


def test_a_derived_column_can_use_one_above_it():
    assert derive(x={"formula": "item * 2"}, y={"sum": ["x", "item"]})["y"] == [3, 6, 15, 15]


@pytest.mark.parametrize(
    ("derived", "words"),
    [
        ({"x": {"formula": "__import__('os').system('true')"}}, "the only functions"),
        ({"x": {"formula": "a.real"}}, "expected one of"),
        ({"x": {"formula": "itme + 1"}}, "the nearest is 'item'"),
        ({"x": {"formula": "town + 1"}}, "not numbers"),
        ({"x": {"formula": "start * 2"}}, "a date can only"),
        ({"x": {"formula": "(" * 900 + "a" + ")" * 900}}, "too deep"),
        ({"x": {"formula": "a" + "+a" * 900}}, "steps"),
        ({"x": {"sum": ["x"]}}, "derived above"),
        ({"x": {"sum": ["start"]}}, "does not hold numbers"),
        ({"x": {"sum": ["a"], "formula": "a"}}, "either"),
        ({"a": {"sum": ["item"]}}, "has this name already"),
        ({"x": {"of": "item", "levels": {"low": [1, 2], "high": [2, 5]}}}, "both 'low' and 'high'"),
        ({"x": {"of": "a", "levels": {"low": {"max": 5}, "high": {"min": 5}}}}, "both 'low' and 'high'"),
        ({"x": {"of": "item", "levels": {"low": 3}}}, "no level 3"),
        ({"x": {"of": "item", "levels": {"low": 1}, "labels": {"high": "High"}}}, "not a level"),
    ],
)
def test_refusals(derived, words):
    with pytest.raises(InputError, match=words):
        synthesize(pd.DataFrame(ROWS), COLUMNS, 1, derived=derived)


def test_it_holds_in_every_synthetic_row_and_costs_nothing():
    frame = pd.DataFrame(np.random.default_rng(0).integers(0, 9, (500, 2)), columns=["p", "q"])
    columns = {name: {"type": "integer", "min": 0, "max": 9} for name in "pq"}
    plain, derived = (
        synthesize(frame, columns, 1, sets=1, seed=0, derived=d) for d in ({}, {"t": {"sum": ["p", "q"]}})
    )
    assert derived.sets[0].equals(plain.sets[0].assign(t=plain.sets[0].p + plain.sets[0].q))
    assert derived.spending == plain.spending


def test_a_name_that_is_not_text_is_explained_and_the_advice_works():
    frame, column = pd.DataFrame({0: [True, False] * 20}), {"type": "boolean"}
    with pytest.raises(InputError, match="column names must be text: write '0'"):
        synthesize(frame, {0: column}, 1)
    assert list(synthesize(frame, {"0": column}, 1, sets=1, seed=0).sets[0]) == ["0"]
