import re

import pytest

from modips_engine.capacity import columns_carried, design_warnings
from modips_engine.design import Design


def warnings(rows, columns, epsilon=1, delta=1e-9, unit=None, **keys):
    privacy = {"epsilon": epsilon, "delta": delta, "unit": unit}
    listed = {f"q{number}": {"type": "boolean"} for number in range(columns)}
    return design_warnings(Design.model_validate({"columns": listed, "privacy": privacy} | keys), rows)


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_each_remedy_that_the_warning_names_ends_it(delta):
    [warning] = warnings(2400, 40, delta=delta)
    most, epsilon = int(re.search(r"at most (\d+)", warning)[1]), float(re.search(r"raise ε to ([\d.]*\d)", warning)[1])
    assert most == columns_carried(2400, 1, delta)
    assert not warnings(2400, most, delta=delta) and warnings(2400, most + 1, delta=delta)
    assert not warnings(2400, 40, epsilon, delta)


def test_a_delta_is_offered_only_where_it_would_do():
    assert "δ" in warnings(2400, 20, delta=0)[0] and "δ" not in warnings(2400, 100, delta=0)[0]


def test_several_rows_a_person_need_more_rows():
    assert not warnings(2400, 20) and warnings(2400, 20, unit={"column": "id", "max_rows": 4})


def test_other_families_get_no_warning_and_a_handful_of_rows_gets_no_false_hope():
    assert not warnings(10, 3, model={"family": "multinomial"})
    assert warnings(10, 3)[0].endswith("gather more rows.")
