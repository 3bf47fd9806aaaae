import datetime

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from modips_engine.domain.columns import Column

WHOLE = {"type": "integer", "min": 0, "max": 10}
CODES = {"type": "categorical", "levels": [1, 2]}


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        ({"type": "categorical"}, "needs `levels`"),
        ({"type": "integer", "min": 0}, "`min` and `max` are required"),
        ({**WHOLE, "min": 11}, "must not be above"),
        ({**WHOLE, "levels": [1]}, "levels: does not apply"),
        ({**WHOLE, "decimals": 1}, "decimals: does not apply"),
        ({**CODES, "max": 3}, "max: does not apply"),
        ({**CODES, "levels": [1, "1.0"]}, "more than once"),
        ({**CODES, "levels": ["é", "e\u0301"]}, "more than once"),
        ({**CODES, "levels": ["a", " "]}, "not a level"),
        ({**CODES, "levels": [1, None]}, "text or a number"),
        ({**CODES, "missing": "2"}, "also a level"),
        ({**CODES, "missing": False}, "name the token"),
        ({**CODES, "labels": {3: "three"}}, "3 is not a level"),
        ({**CODES, "groups": {"a": [3]}}, "'3' is not a level"),
        ({**CODES, "groups": {"a": [1], "b": ["1"]}}, "at most one group"),
        ({**WHOLE, "max": 10.5}, "whole number"),
        ({**WHOLE, "max": 2**53}, "15 digits"),
        ({**WHOLE, "max": float("inf")}, "must be a number"),
        ({**WHOLE, "max": True}, "must be a number"),
        ({**WHOLE, "max": "2020-01-01"}, "takes numbers"),
        ({**WHOLE, "type": "date"}, "takes dates"),
        ({**WHOLE, "type": "continuous", "max": 0.25, "decimals": 1}, "1 decimals"),
        ({**WHOLE, "bins": [0]}, "list the edges"),
        ({**WHOLE, "bins": [0, 5, 5, 10]}, "increasing"),
        ({**WHOLE, "bins": [3, 5, 10]}, "from `min`"),
        ({**WHOLE, "bins": [0, 20, 30]}, "from `min`"),
    ],
)
def test_a_faulty_column_is_refused(given, fault):
    with pytest.raises(ValidationError, match=fault):
        Column(**given)


def test_the_last_edge_may_repeat():
    assert Column(**WHOLE, bins=[0, 10, 10]).bins == (0, 10, 10)


def test_each_level_knows_its_group():
    assert Column(**CODES, groups={7: ["2"]}).group_names == (None, "7")


def test_numpy_and_pandas_values_become_plain_ones():
    levels = Column(type="categorical", levels=np.array([3, 4])).levels
    assert [type(level) for level in levels] == [int, int]
    dates = Column(type="date", min=np.datetime64("2020-01-01"), max=pd.Timestamp("2021-01-01"))
    assert (dates.min, dates.max) == (datetime.date(2020, 1, 1), datetime.date(2021, 1, 1))


@pytest.mark.parametrize(
    "given",
    [
        {**CODES, "labels": {"1": "one"}, "missing": ["N", 9]},
        {"type": "boolean", "labels": {"true": "Owner"}},
        {"type": "date", "min": "2020-01-01", "max": "2020-12-31"},
    ],
)
def test_a_column_survives_json(given):
    column = Column(**given)
    assert Column.model_validate_json(column.model_dump_json()) == column
    assert set(column.labels or ()) <= set(column.categories)
