"""Which period a row is in, when a period is due, and what a period's sets may hold."""

from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.errors import InputError
from modips_io.spec import load_spec
from modips_io.spec.calendar import days_of, name_of
from modips_io.spec.periods import Period
from tests.support.cli import modips
from tests.support.series import SEEN, deliver, month, write_series
from tests.support.survey import COLUMNS

NAMES = {"year": "2027", "quarter": "2027-Q1", "month": "2027-01", "week": "2026-W53", "day": "2027-01-03"}


def test_the_names_of_periods():
    assert {every: name_of(every, date(2027, 1, 3)) for every in NAMES} == NAMES


@settings(derandomize=True)
@given(st.sampled_from(list(NAMES)), st.dates(date(2, 1, 1), date(9998, 1, 1)))
def test_periods_meet_end_to_end_and_their_names_sort(every, day):
    start, end = days_of(every, name := name_of(every, day))
    assert start <= day <= end and name_of(every, start) == name_of(every, end) == name
    assert name_of(every, start - timedelta(1)) < name < name_of(every, end + timedelta(1))


@pytest.mark.parametrize(("wait_days", "due"), [(0, date(2026, 4, 1)), (10, date(2026, 4, 11))])
def test_a_period_is_due_once_its_days_of_waiting_are_over(wait_days, due):
    period = Period(column="seen", every="month", wait_days=wait_days)
    assert period.why_not_due("2026-03", due - timedelta(1)) and not period.why_not_due("2026-03", due)
    assert period.due_on("2026-03") == due


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"most": None}, "budget.max_periods: is required"),
        ({"privacy": {"epsilon": 1, "neighbours": "replace"}}, "needs `neighbours: add_remove`"),
        ({"schedule": {"cron": "0 0 1 * *", "always": True}}, "every period again"),
        ({"period": {"values": [1]}}, "either `every`"),
        ({"period": {"first": "2023-Q1"}}, "must be a month"),
        ({"period": {"column": "region"}}, "must be of type date"),
        ({"period": {"every": None, "first": None, "values": ["a/b", "A-B"]}}, "more than one"),
        ({"period": {"every": None, "first": None, "values": ["index.html"]}}, "cannot name"),
    ],
)
def test_a_series_that_cannot_work_is_refused(tmp_path, changes, fault):
    with pytest.raises(InputError, match=fault):
        load_spec(write_series(tmp_path, **changes))


def test_a_periods_dates_are_its_own_also_past_the_columns_bounds(tmp_path):
    spec = load_spec(write_series(tmp_path, columns={"seen": SEEN | {"min": "2023-01-10"}}))
    bounds = [
        (column.min, column.max) for name in ("2023-01", "2032-02") for column in spec.of_period(name).columns.values()
    ]
    assert bounds == [(date(2023, 1, 10), date(2023, 1, 31)), (date(2032, 2, 1), date(2032, 2, 29))]


def test_check_counts_the_rows_of_each_period_and_the_units_that_are_in_too_many(tmp_path):
    ids = {"2022-12": [1, 2, 3], "2023-01": [1, 2, 2], "2023-02": ["01", 3, 4], "2099-01": [4, 5, 6]}
    deliver(tmp_path, *(month(name, 3).assign(home=own) for name, own in ids.items()))
    privacy = {"epsilon": 1, "unit": {"column": "home", "max_rows": 1}}
    result = modips("check", write_series(tmp_path, privacy=privacy), "--json")
    assert result.json["periods"] == {"2023-01": 2, "2023-02": 3, "2099-01": 3}
    assert (result.json["rows_in_no_period"], result.json["units_over_max_periods"]) == (3, 2)
    assert "2 units break `budget.max_periods`" in result.stderr


@pytest.mark.services
@pytest.mark.usefixtures("prefect_api", "mlflow_store")
def test_a_period_in_which_no_row_could_obey_the_rules_costs_nothing(tmp_path):
    deliver(tmp_path, *(month(name).assign(left="2023-01-31") for name in ("2023-01", "2023-02")))
    columns = {"region": COLUMNS["region"], "seen": SEEN, "left": SEEN | {"max": "2023-01-31"}}
    spec = write_series(tmp_path, model=None, columns=columns, rules=[{"at_most": ["seen", "left"]}])
    assert "in 2023-02: rules" in modips("check", spec).stderr
    result = modips("release", spec)
    assert result.code == 2 and "in 2023-02: rules" in result.stderr
    assert modips("budget", "--json").json["populations"][0]["spent_by_period"] == {"2023-01": 1}
