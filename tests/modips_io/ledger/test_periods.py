"""What a series costs, and when a period is paid for again."""

import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.boundary.privacy.guarantee import Privacy, epsilon_for
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.table import Table
from modips_engine.errors import BudgetError, InputError
from modips_io.home import default_destination
from modips_io.ledger import Cap, CapReached, PeriodTaken, Standing, open_ledger
from modips_io.ledger.accounting import NEW_PERIOD, Cost, Periods
from modips_io.ledger.outlook import outlook
from modips_io.store import open_store
from tests.support.ledger import COLUMNS, begin, outcome, series, spec, spend, stopped, table

YEARS = ["2020", "2021", "2022", "2023"]
EPSILONS = st.sampled_from(["0.05", "0.1", "0.3", "0.7", "1"])
PERIODS = st.sampled_from([None, *YEARS])
REVISE = {"revise": True}


def worst_person(paid, most, cap_delta):
    """Tries every set of periods that a person could be in. `paid` has each release's period and guarantee."""
    people = [{None, *periods} for size in range(most + 1) for periods in combinations(YEARS, size)]
    borne = [[privacy for period, privacy in paid if period in person] for person in people]
    bounds = []
    if all(privacy.pure for _, privacy in paid):
        bounds.append(max(float(sum(privacy.epsilon for privacy in own)) for own in borne))
    if cap_delta and paid:
        rho = max(sum(Fraction(each.epsilon) ** 2 / 2 if each.pure else each.cost for each in own) for own in borne)
        bounds.append(epsilon_for(rho, cap_delta))
    return min(bounds)


def standing_of(paid, most, cap):
    costs = tuple(Cost.of(privacy, period) for period, privacy in paid)
    return Standing("people", cap, "add_remove", None, costs, Periods("seen", "year", most))


@st.composite
def spending(draw, releases):
    """A cap's δ, and releases that it takes."""
    cap_delta = Decimal(draw(st.sampled_from(["0", "1e-6"])))
    deltas = st.sampled_from(["0", "1e-9"] if cap_delta and draw(st.booleans()) else ["0"])
    guarantees = st.builds(Privacy, epsilon=EPSILONS, delta=deltas)
    return cap_delta, draw(st.lists(st.tuples(PERIODS, guarantees), min_size=1, max_size=releases))


@settings(max_examples=200, derandomize=True, deadline=None)
@given(spending(30), st.integers(1, 5))
def test_what_is_spent_is_what_the_worst_placed_person_bears(drawn, most):
    cap_delta, paid = drawn
    worst = worst_person(paid, most, cap_delta)
    assert worst - 1e-12 <= standing_of(paid, most, Cap(Decimal(100), cap_delta)).spent <= worst * (1 + 2e-6)


def cut_short(ledger, own, **options):
    with suppress(KeyboardInterrupt), begin(ledger, own, **options) as run:
        if not run.reused:
            run.commit(outcome())
        raise KeyboardInterrupt


@settings(max_examples=15, derandomize=True, deadline=None)
@given(spending(12), st.integers(1, 3), st.sampled_from(["1", "2.5"]), st.data())
def test_the_ledger_admits_just_what_the_worst_placed_person_can_bear(drawn, most, cap, data):
    """Whatever drew noise is counted, be it a new period, a revision, a release of all rows, or one cut short."""
    cap_delta, asked, paid = *drawn, []
    with tempfile.TemporaryDirectory() as os.environ["MODIPS_HOME"], open_ledger() as ledger:
        for period, privacy in asked:
            terms = {"epsilon": privacy.epsilon, "delta": privacy.delta, "cap": cap, "cap_delta": cap_delta}
            own = series(most=most, period=REVISE, **terms) if period else spec(**terms)
            options = {"data": table(data.draw(st.integers(0, 2))), "period": period, "again": data.draw(st.booleans())}
            before = sum(bool(release.outcomes) for release in ledger.releases())
            try:
                with suppress(PeriodTaken):
                    data.draw(st.sampled_from([spend, spend, stopped, cut_short]))(ledger, own, **options)
            except CapReached:
                assert worst_person([*paid, (period, privacy)], most, cap_delta) > float(cap)
            paid += [(period, privacy)] * (sum(bool(release.outcomes) for release in ledger.releases()) - before)
            spent = sum(standing.spent for standing in ledger.standings())
            assert float(spent) == pytest.approx(worst_person(paid, most, cap_delta), rel=2e-6) and spent <= Decimal(
                cap
            )


@settings(max_examples=50, derandomize=True, deadline=None)
@given(spending(6), st.integers(1, 7), st.sampled_from(["1", "2.5", "4"]))
def test_the_forecast_is_what_adding_releases_one_by_one_gives(drawn, most, cap):
    cap_delta, ((period, privacy), *paid) = drawn
    standing, cost = standing_of(paid, most, Cap(Decimal(cap), cap_delta)), Cost.of(privacy, period and NEW_PERIOD)
    found = outlook(standing, cost)
    for count in range(9):
        standing = standing.plus(replace(cost, period=period and f"new {count}"))
        assert (standing.spent <= Decimal(cap)) == (found.releases is None or count < found.releases)


def taken(ledger, own, data):
    with pytest.raises(PeriodTaken) as caught:
        spend(ledger, own, data, period="2020")
    return caught.value.change


def test_a_period_is_paid_for_again_only_if_its_rows_changed_and_the_spec_says_so(ledger):
    first = spend(ledger, series(), period="2020").release
    assert not spend(ledger, series(), period="2021").reused and spend(ledger, series(), period="2020").reused
    assert taken(ledger, series(), table(1)) == "rows"
    assert taken(ledger, series("0.2", period=REVISE), table()) is None
    assert ledger.standing("people").spent == Decimal("0.1")
    assert spend(ledger, series(period=REVISE), table(1), period="2020").release.supersedes == first.id
    assert ledger.standing("people").spent == Decimal("0.2")


def test_other_columns_are_no_revision_and_later_corrections_are_still_seen(ledger):
    spend(ledger, series(), period="2020")
    fewer = series(period=REVISE, columns={"age": COLUMNS["age"]})
    assert [taken(ledger, fewer, table()) for _ in range(2)] == ["coding", None]
    assert not spend(ledger, fewer, table(1), period="2020").reused
    labelled = series(period=REVISE, columns={"age": COLUMNS["age"] | {"label": "In years"}})
    assert not spend(ledger, labelled, table(2), period="2020").reused


def test_a_recovered_period_is_charged_as_one_and_its_later_corrections_are_seen(home, tmp_path):
    own, to = series(period=REVISE), str(tmp_path)
    with open_ledger() as ledger:
        for year in YEARS:
            spend(ledger, own, to=to, period=year)
    (home / "ledger.db").unlink()
    with open_ledger() as ledger:
        with pytest.raises(BudgetError, match="which this ledger lacks"):
            spend(ledger, own, to=to, period="2024")
        assert len(ledger.recover(own, open_store(to), "lost")) == 4
        assert taken(ledger, own, table()) is None and ledger.standing("people").spent == Decimal("0.1")
        assert spend(ledger, own, table(1), to, period="2020").standing.spent == Decimal("0.2")


@pytest.mark.parametrize(
    ("other", "period", "fault"),
    [
        (series(period={"every": "month"}, name="other"), "2020-01", "would overlap"),
        (series(period={"column": "born"}, name="other"), "2021", "would overlap"),
        (series(period={"every": "month"}, population="others"), "2020-01", "The series 'survey' has"),
        (series(most=1), "2021", "never be lowered"),
        (series(most=3), "2021", "budget set --max-periods"),
    ],
)
def test_the_first_period_fixes_the_split_and_max_periods(other, period, fault):
    with open_ledger() as ledger:
        spend(ledger, spec())
        spend(ledger, series(most=2), period="2020")
        with pytest.raises(BudgetError, match=fault):
            spend(ledger, other, table(1), period=period)


@pytest.mark.parametrize(("value", "data"), [("WAVE1", table(1)), ("first", table())])
def test_a_listed_period_cannot_come_back_under_another_name(value, data):
    with open_ledger() as ledger:
        spend(ledger, series(period={"every": None, "values": ["wave1"]}), period="wave1")
        with pytest.raises(BudgetError, match="under another name"):
            spend(ledger, series(period={"every": None, "values": [value]}), data, period=value)


def test_raising_max_periods_recounts_what_was_spent_and_cannot_be_undone(ledger):
    for year in YEARS:
        spend(ledger, series("0.4"), period=year)
    assert ledger.set_cap("people", None, None, "people were registered twice", most=3).spent == Decimal("1.2")
    assert ledger.set_cap("people", Decimal("1.1"), None, "the board").periods.max_periods == 3
    with pytest.raises(InputError, match="cannot be lowered"):
        ledger.set_cap("people", None, None, "cheaper", most=2)
    with pytest.raises(CapReached):
        spend(ledger, series("0.4", most=3), period="2024")
    assert ledger.recover(series("0.4"), open_store(default_destination()), "to forget it") == []
    assert ledger.standing("people").spent == Decimal("1.2")


def test_a_listed_period_cannot_come_back_under_another_number():
    def wave(ledger, value):
        columns = COLUMNS | {"year": {"type": "integer", "min": 0, "max": 3000}}
        own = series(period={"column": "year", "every": None, "values": [value]}, columns=columns)
        rows = Table({**table().values, "year": np.full(len(table()), float(value))})
        with ledger.begin(own, Confidential(rows), open_store(default_destination()), period=str(value)) as run:
            run.commit(outcome())

    with open_ledger() as ledger:
        wave(ledger, 1)
        with pytest.raises(BudgetError, match="under another name"):
            wave(ledger, 2021)


def test_a_correction_that_is_undone_is_one_more_change(ledger):
    first, second = (spend(ledger, series(period=REVISE), table(seed), period="2020").release for seed in (0, 1))
    assert second.supersedes == first.id and taken(ledger, series(), table(0)) == "rows"
    assert spend(ledger, series(period=REVISE), table(0), period="2020").release.supersedes == second.id


def test_a_series_of_loose_rows_is_not_charged_to_a_population_of_households(ledger):
    spend(ledger, series(), period="2020")
    homes = series(population="homes", privacy={"unit": {"column": "home", "max_rows": 8}})
    with pytest.raises(BudgetError, match="give the spec a new `name`"):
        spend(ledger, homes, Table(table().values, np.arange(len(table())) // 8), period="2020")
    assert [standing.population for standing in ledger.standings() if standing.spent] == ["people"]
