"""Numbers look like numbers, and columns of many levels keep their levels."""

import numpy as np
import pandas as pd
import pytest

from modips_engine import synthesize

ROWS = 20_000


def pooled(frame, columns, epsilon=1, **keys):
    return pd.concat(synthesize(frame, columns, epsilon, delta=1e-9, seed=0, **keys).sets)


@pytest.fixture(scope="module")
def earners():
    rng = np.random.default_rng(0)
    income = np.where(rng.random(ROWS) < 0.15, 0, rng.lognormal(10.3, 0.9, ROWS)).round(2)
    hours = np.where(rng.random(ROWS) < 0.4, 40, rng.integers(1, 80, ROWS))
    return pd.DataFrame({"income": np.where(rng.random(ROWS) < 0.1, np.nan, income), "hours": hours})


@pytest.mark.parametrize(
    ("income", "hours"),
    [({}, {}), ({"bins": [0, 20_000, 50_000, 150_000, 10**7]}, {"bins": [0, 30, 50, 1000]})],
    ids=["bounds alone", "declared bins"],
)
def test_loose_bounds_leave_means_heaps_and_decimals_right(earners, income, hours):
    columns = {
        "income": {"type": "continuous", "min": 0, "max": 10**7, "decimals": 2, "missing": "NA"} | income,
        "hours": {"type": "integer", "min": 0, "max": 1000} | hours,
    }
    rows = pooled(earners, columns)
    slack = 0.015 if income else 0.01  # declared bins get a noisier histogram
    assert rows.income.mean() == pytest.approx(earners.income.mean(), rel=0.04)
    assert rows.income.median() == pytest.approx(earners.income.median(), rel=0.04)
    assert rows.hours.mean() == pytest.approx(earners.hours.mean(), rel=0.04)
    assert (rows.income == 0).sum() / len(rows) == pytest.approx((earners.income == 0).mean(), abs=slack)
    assert (rows.hours == 40).mean() == pytest.approx((earners.hours == 40).mean(), abs=slack)
    assert rows.income.isna().mean() == pytest.approx(0.1, abs=0.01)
    assert rows.income.dropna().round(2).equals(rows.income.dropna())
    assert pd.api.types.is_integer_dtype(rows.hours)


@pytest.mark.parametrize(("centre", "width"), [(1013, 6), (-0.37, 0.01)])
def test_a_narrow_column_far_from_zero_is_found(centre, width):
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(centre, width, ROWS)})
    rows = pooled(frame, {"x": {"type": "continuous", "min": -5000, "max": 5000}})
    for quantile in (0.1, 0.5, 0.9):
        assert rows.x.quantile(quantile) == pytest.approx(frame.x.quantile(quantile), abs=width / 2)


def test_dates_keep_their_season_and_their_heap():
    rng = np.random.default_rng(0)
    days = np.where(rng.random(ROWS) < 0.2, 0, rng.normal(200, 30, ROWS).round())
    frame = pd.DataFrame({"day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    drawn = pd.to_datetime(pooled(frame, {"day": {"type": "date", "min": "1990-01-01", "max": "2029-12-31"}}).day)
    assert (drawn == "2020-01-01").mean() == pytest.approx(0.2, abs=0.015)
    assert abs(drawn.median() - frame.day.median()) < pd.Timedelta(days=7)


@pytest.mark.parametrize("declared", [True, False])
def test_many_levels_keep_their_shares_and_their_groups_dependence(declared):
    rng = np.random.default_rng(0)
    chances = rng.lognormal(0, 1, 300)
    job = rng.choice(300, ROWS, p=chances / chances.sum())
    frame = pd.DataFrame({"job": job, "outdoors": rng.random(ROWS) < np.where(job < 90, 0.8, 0.1)})
    groups = {"groups": {f"g{k}": list(range(30 * k, 30 * k + 30)) for k in range(10)}} if declared else {}
    columns = {"job": {"type": "categorical", "levels": list(range(300))} | groups, "outdoors": {"type": "boolean"}}
    rows = pooled(frame, columns, epsilon=3)
    assert np.corrcoef(np.bincount(rows.job, minlength=300), np.bincount(job, minlength=300))[0, 1] > 0.9
    assert rows.outdoors[rows.job < 90].mean() == pytest.approx(0.8, abs=0.06)
    assert rows.outdoors[rows.job >= 90].mean() == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_zeros_stay_zeros_where_the_bounds_run_below_them(delta):
    rng = np.random.default_rng(0)
    profit = np.where(rng.random(6000) < 0.07, 0, rng.standard_t(3, 6000) * 4000 + 9000)
    columns = {"profit": {"type": "continuous", "min": -(10**6), "max": 10**7}, "firm": {"type": "boolean"}}
    frame = pd.DataFrame({"profit": profit, "firm": rng.random(6000) < 0.5})
    rows = pd.concat(synthesize(frame, columns, 1, delta, seed=0).sets)
    assert (rows.profit == 0).mean() == pytest.approx((profit == 0).mean(), abs=0.01)


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_a_long_tail_behind_many_zeros_keeps_its_mean_whatever_the_noise_in_empty_cells(delta):
    errors = []
    for seed in range(24):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({"cost": (rng.random(8000) < 0.15) * rng.lognormal(5, 1.2, 8000)})
        columns = {"cost": {"type": "continuous", "min": 0, "max": 10**8}}
        errors.append(
            synthesize(frame, columns, 1, delta, sets=1, seed=seed).sets[0].cost.mean() / frame.cost.mean() - 1
        )
    assert abs(np.mean(errors)) < 0.05 and np.abs(errors).max() < 0.2


def test_a_heap_on_an_unround_value_is_found():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"beds": np.where(rng.random(6000) < 0.25, 27, rng.lognormal(4.3, 1, 6000).astype(int))})
    rows = pooled(frame, {"beds": {"type": "integer", "min": 0, "max": 5000}})
    assert (rows.beds == 27).mean() == pytest.approx((frame.beds == 27).mean(), abs=0.02)
