import numpy as np
import pytest

from modips_engine import synthesize
from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.raking import raked, unmet_totals
from modips_io.release.spooling import raked_batches
from tests.support.homes import KEYS, homes
from tests.support.releases import COLUMNS, people

TOTALS = {"sex": {1: 1100, 2: 1300}, "owner": {False: 1500, True: 900}}


def design_of(totals=TOTALS, **weight):
    columns = COLUMNS | {"w": COLUMNS["w"] | weight}
    return Design(columns=columns, privacy={"epsilon": 1}, weight="w", totals=totals)


def sums(table, name):
    return np.bincount(table[name], table["w"]).tolist()


def unmet(table, design):
    return unmet_totals([table], design.columns, "w", design.totals)


def test_raking_meets_every_margin_with_one_factor_for_each_level():
    before, design = people(0), design_of(type="continuous", max=100)
    after = raked(before, design)
    assert sums(after, "sex") + sums(after, "owner") == pytest.approx([1100, 1300, 1500, 900])
    factors = [np.mean((after["w"] / before["w"])[2 * before["sex"] + before["owner"] == cell]) for cell in range(4)]
    assert factors[0] * factors[3] == pytest.approx(factors[1] * factors[2])
    assert unmet(before, design) and not unmet(after, design)


@pytest.mark.parametrize("step", [1, 3])
def test_weights_stay_among_the_columns_values_and_still_meet_the_totals(step):
    after = raked(people(0), design_of(step=step))
    assert set(after["w"]) <= set(range(0, 10, step)) and after["w"].max() == 9
    assert sums(after, "sex") + sums(after, "owner") == pytest.approx([1100, 1300, 1500, 900], abs=2 * step)


def test_rows_with_no_level_keep_their_share():
    before = people(0)
    after = raked(before, design_of({"region": {"north": 500, "south": 500, "02116": 1000}}, type="continuous", max=99))
    missing = sums(before, "region")[3] / before["w"].sum()
    assert sums(after, "region") == pytest.approx([*np.multiply([500, 500, 1000], 1 - missing), 2000 * missing])


def test_totals_out_of_reach_are_warned_of():
    design = design_of({"sex": {1: 1e8, 2: 1e8}})
    after = raked(people(0), design)
    assert set(after["w"]) == {9} and "bounds of w" in unmet(after, design)[0]


def test_batches_are_raked_as_one_set(tmp_path):
    table, warnings = people(0), []
    found = list(raked_batches([table.take(slice(50)), table.take(slice(50, None))], design_of(), tmp_path, warnings))
    assert ([len(batch) for batch in found], warnings, list(tmp_path.iterdir())) == ([50, 350], [], [])
    for name, values in raked(table, design_of()).values.items():
        np.testing.assert_array_equal(Table.stack(found)[name], values)


def test_synthesize_takes_totals():
    columns = {name: COLUMNS[name] for name in ("sex", "owner", "w")}
    frame = to_frame(people(0), {name: design_of().columns[name] for name in columns})
    result = synthesize(frame, columns, 5, model={"family": "histogram"}, weight="w", totals=TOTALS, seed=0)
    assert result.utility["one_way_distance"] < 0.1  # the weights have moved by more
    for each in result.sets:
        assert each.groupby("sex").w.sum().tolist() == pytest.approx([1100, 1300], abs=2)


@pytest.mark.parametrize("shared", [True, False])
def test_a_weight_that_members_share_stays_shared_and_meets_the_totals_of_people(tmp_path, shared):
    totals = {"sex": {1: 33_000, 2: 37_000}, "role": {1: 23_000, 2: 14_000, 3: 33_000}}
    household = KEYS["household"] | {"columns": ["w"] * shared}
    design, before = Design(**KEYS | {"household": household}, weight="w", totals=totals), homes()
    batches = [before.take(before.units < 70), before.take(before.units >= 70)]
    after = Table.stack(list(raked_batches(batches, design, tmp_path, warnings := [])))
    assert sums(after, "sex") + sums(after, "role") == pytest.approx([33e3, 37e3, 23e3, 14e3, 33e3], abs=10)
    assert (len(set(zip(after.units, after["w"], strict=True))) == 200) == shared
    assert not warnings and (after["w"] % 1 == 0).all()


def test_totals_that_no_shared_weight_can_meet_give_a_warning():
    design = Design(**KEYS, weight="w", totals={"role": {1: 10_000, 2: 20_000, 3: 0}})
    after = raked(homes(), design)
    assert unmet(after, design) and 1 <= after["w"].min() <= after["w"].max() <= 999
