import numpy as np
import pandas as pd
import pytest

from modips_engine import synthesize

DAY = {"type": "date", "min": "2022-01-01", "max": "2023-12-31"}


def stays(least):
    rng = np.random.default_rng(0)
    surgery = rng.random(4000) < 0.3
    start = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(0, 680, 4000), "D")
    days = least + rng.poisson(np.where(surgery, 9, 1.5))
    return pd.DataFrame({"start": start, "end": start + pd.to_timedelta(days, "D"), "surgery": surgery})


@pytest.mark.parametrize(("rule", "least", "ongoing"), [("at_most", 0, 0), ("less", 1, 0.2)])
def test_a_short_gap_keeps_its_length_and_its_relations(rule, least, ongoing):
    source = stays(least)
    source["end"] = source.end.mask(np.arange(4000) < 4000 * ongoing)
    columns = {"start": DAY, "end": DAY | ({"missing": ""} if ongoing else {}), "surgery": {"type": "boolean"}}
    [found] = synthesize(source, columns, 3, 1e-9, sets=1, rules=[{rule: ["start", "end"]}], seed=0).sets
    real, days = ((table.end - table.start).dt.days for table in (source, found))
    assert list(found) == list(columns) and days.min() == least
    assert days.mean() == pytest.approx(real.mean(), rel=0.2)
    assert (days == least).mean() == pytest.approx((real == least).mean(), abs=0.04)
    assert days[found.surgery].mean() > 2 * days[~found.surgery].mean()
    assert found.end.isna().mean() == pytest.approx(ongoing, abs=0.03)


def test_columns_that_lie_far_apart_get_no_further_column():
    rng = np.random.default_rng(0)
    source = pd.DataFrame({"wed": rng.integers(18, 35, 2000), "age": rng.integers(35, 95, 2000)})
    columns = {name: {"type": "integer", "min": 0, "max": 99} for name in source}
    result = synthesize(source, columns, 1, 1e-9, sets=1, rules=[{"less": ["wed", "age"]}], seed=0)
    assert [outcome.stage for outcome in result.outcomes if "age − wed" in outcome.columns] == ["gaps"]
