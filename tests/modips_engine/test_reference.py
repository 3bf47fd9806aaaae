import numpy as np
import pandas as pd
import pytest

from modips_engine import InputError
from modips_engine.design import Design
from modips_engine.domain.columns import Column
from modips_engine.domain.table import kinds_of
from modips_engine.reference import MOST_ROWS, Reference, reference_faults

KEYS = {
    "region": {"type": "categorical", "levels": [1, 2, 3]},
    "pay": {"type": "integer", "min": 0, "max": 5000, "scale": 10, "missing": {-1: "refused", -2: "not asked"}},
    "born": {"type": "date", "min": "2026-03-01", "max": "2026-03-31"},
}
COLUMNS = {name: Column.model_validate(keys) for name, keys in KEYS.items()}


def test_a_public_table_is_read_as_far_as_it_can_be():
    frame = pd.DataFrame({"REGION": ["1", "3.0", "9"] * 10, "born": "2026-02-10", "other": 1})
    found = Reference.of([frame], COLUMNS)
    assert found.known["region"].tolist() == [True, True, False] * 10
    assert found.table["region"][:2].tolist() == [0, 2]
    assert list(found.table.values) == ["region"]
    assert "'pay' is not in it" in found.warnings[0]
    assert "'born' lies mostly outside its bounds" in found.warnings[1]


def test_sets_are_not_scaled_again_and_keep_their_kinds_of_missing_value():
    frame = pd.DataFrame({"pay": [120, None, None] * 4, "pay_missing": [None, "refused", "not asked"] * 4})
    pay = Reference.of([frame, frame], COLUMNS, synthetic=True).table["pay"]
    assert (len(pay), pay[0]) == (24, 120)
    assert [COLUMNS["pay"].kinds[kind] for kind in kinds_of(pay[1:3])] == ["refused", "not asked"]
    assert Reference.of([frame, frame], COLUMNS).table["pay"][0] == 1200


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pd.DataFrame({"region": ["north"] * 30}), "none of the spec's columns .* not of its type or levels"),
        (pd.DataFrame({"pay": [None] * 30}), "'pay' is empty"),
        (pd.DataFrame({"region": [1]}), "fewer than 20 rows"),
    ],
)
def test_a_useless_reference_is_refused_with_the_cause(frame, cause):
    with pytest.raises(InputError, match=cause):
        Reference.of([frame], COLUMNS)


def test_a_large_reference_is_thinned_alike_each_time():
    frame = pd.DataFrame({"region": np.arange(2 * MOST_ROWS) % 3 + 1})
    first, second = (Reference.of([frame], COLUMNS).table["region"] for _ in range(2))
    assert len(first) == pytest.approx(MOST_ROWS, rel=0.01)
    assert np.array_equal(first, second)


def test_only_the_default_family_takes_a_reference():
    keys = {"columns": {"region": KEYS["region"]}, "privacy": {"epsilon": 1}}
    assert not reference_faults(Design.model_validate(keys))
    both = Design.model_validate(keys | {"model": [{"family": "latent_class"}, {"family": "histogram"}]})
    [fault] = reference_faults(both)
    assert "`histogram` cannot start from one" in fault
