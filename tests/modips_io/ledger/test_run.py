"""A release's life in the ledger: reserved, committed, resumed, reused."""

from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from modips_engine.errors import BudgetError, InputError, OutputError, ServiceError
from modips_io.ledger import CapReached, admission, open_ledger
from tests.support.ledger import begin, finish, outcome, spec, spend, table


def cut_short(ledger, error, **options):
    with pytest.raises(type(error)), begin(ledger, spec(), **options) as run:
        run.commit(outcome())
        raise error
    return run


def test_the_whole_cost_is_reserved_before_any_noise(ledger):
    with begin(ledger, spec("0.6")), open_ledger() as other, pytest.raises(CapReached):
        spend(other, spec("0.6"), table(1))


def test_a_restart_goes_on_from_the_committed_noise(ledger):
    first = cut_short(ledger, KeyboardInterrupt())
    with open_ledger() as later, begin(later, spec()) as second:
        assert (second.release.id, second.reused) == (first.release.id, True)
        assert [kept.to_json() for kept in second.outcomes()] == [kept.to_json() for kept in first.outcomes()]
        with pytest.raises(RuntimeError, match="never redrawn"):
            second.commit(outcome())
    assert ledger.standing("people").spent == Decimal("0.1")


def test_no_more_can_be_committed_than_was_reserved(ledger):
    with begin(ledger, spec()) as run:
        run.commit(outcome("all", Fraction(1, 10)))
        with pytest.raises(RuntimeError, match="over what was reserved"):
            run.commit(outcome("more"))


def test_an_unused_reservation_is_given_back_and_no_commit_follows(ledger):
    with pytest.raises(ServiceError), begin(ledger, spec("1")) as run:
        raise ServiceError("down")
    with pytest.raises(BudgetError, match="given back"):
        run.commit(outcome())
    assert not spend(ledger, spec("1")).reused


def test_a_run_that_was_taken_over_commits_nothing_more(ledger):
    first = cut_short(ledger, KeyboardInterrupt())
    first._closed = False  # as if only its lock had gone, with a broken connection
    with begin(ledger, spec()), pytest.raises(ServiceError, match="no longer holds"):
        first.commit(outcome("late"))


def test_the_text_of_a_foreign_error_is_not_recorded(ledger):
    assert cut_short(ledger, KeyError("a cell")).release.stop.reason == "The run failed with KeyError."


def test_the_same_release_is_free_even_at_the_cap_and_adds_no_entry(ledger):
    first = spend(ledger, spec("1"))
    entries = ledger.history().last
    edited = spec("1.00", cap="9", accept={"one_way_distance": 0.5}, source={"path": "/moved.csv"})
    second = spend(ledger, edited, table().take(slice(None, None, -1)))
    assert (first.reused, second.reused, second.release.id) == (False, True, first.release.id)
    assert ledger.history().last == entries


def test_a_release_that_failed_keeps_its_cost_and_can_pass_later(ledger):
    failed = spend(ledger, spec(), faults=["too far"])
    assert failed.release.status == "failed"
    assert spend(ledger, spec()).release.id == failed.release.id
    assert (failed.release.status, ledger.standing("people").releases) == ("published", 1)


def test_another_name_is_another_release(ledger):
    spend(ledger, spec())
    run = spend(ledger, spec(name="other"))
    assert (run.reused, run.standing.spent, run.release.supersedes) == (False, Decimal("0.2"), None)


def test_under_another_population_a_release_is_reused_and_counts_against_both(ledger):
    first = spend(ledger, spec("0.5"))
    for _ in range(2):
        run = spend(ledger, spec("0.5", population="others"))
        assert (run.reused, run.release.id) == (True, first.release.id)
    assert [standing.spent for standing in ledger.standings()] == [Decimal("0.5")] * 2
    spend(ledger, spec("0.9", population="full"))
    with pytest.raises(CapReached):
        spend(ledger, spec("0.5", population="full"))


def test_again_pays_and_the_newest_is_then_the_one_reused(ledger):
    first, second = spend(ledger, spec()), spend(ledger, spec(), again=True)
    assert (second.reused, second.release.supersedes) == (False, first.release.id)
    assert spend(ledger, spec()).release.id == second.release.id


@pytest.mark.parametrize(
    ("begun_again", "error", "resumed"),
    [
        (True, ServiceError("the store is down"), True),
        (True, KeyboardInterrupt(), True),
        (True, InputError("this version cannot go on with it"), False),
        (False, ServiceError("the store is down"), False),
    ],
)
def test_again_finishes_only_an_again_that_was_interrupted(ledger, begun_again, error, resumed):
    first = cut_short(ledger, error, again=begun_again)
    assert (spend(ledger, spec(), again=True).release.id == first.release.id) == resumed
    assert ledger.standing("people").releases == (1 if resumed else 2)


def test_ids_sort_in_order_when_the_clock_goes_back(ledger, monkeypatch):
    class Behind(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2001, 1, 1, tzinfo=UTC)

    ids = [spend(ledger, spec(), again=True).release.id for _ in range(3)]
    monkeypatch.setattr(admission, "datetime", Behind)
    ids += [spend(ledger, spec(), again=True).release.id for _ in range(3)]
    assert ids == sorted(ids)


def test_sets_can_be_replaced_only_until_they_are_measured(ledger):
    with begin(ledger, spec()) as run:
        run.commit_sets({"set": "1"})
        run.commit_sets({"set": "2"})
        run.commit(outcome("distance", stage="utility"))
        run.commit_sets({"set": "2"})
        with pytest.raises(OutputError, match="--again"):
            run.commit_sets({"set": "3"})


def test_an_approval_records_who_and_when(ledger):
    with begin(ledger, spec()) as run:
        run.commit(outcome())
        with pytest.raises(InputError, match="not held"):
            run.record_approval()
        run.record_validation({}, [])
        run.record_hold("/out")
    assert run.release.status == "held"
    before = datetime.now(UTC)
    with ledger.reopen(run.release.id) as held:
        held.record_approval("the board")
        release = finish(held)
    assert (release.approval.by, release.status) == ("the board", "published")
    assert before <= release.approval.at <= datetime.now(UTC)


def test_a_password_in_the_flow_runs_address_is_not_recorded(ledger):
    run = spend(ledger, spec(), flow_run="http://user:secret@127.0.0.1/runs/1")
    assert run.release.flow_run == "http://127.0.0.1/runs/1"


def test_regrouped_rows_are_another_release(ledger):
    wanted = spec(privacy={"unit": {"column": "home", "max_rows": 2}})
    pairs, others = (replace(table(), units=units) for units in (np.arange(200) // 2, np.arange(200) % 100))
    assert [spend(ledger, wanted, data).reused for data in (pairs, others, pairs)] == [False, False, True]


@pytest.mark.parametrize(
    ("path", "seed", "warned"), [("/nowhere/survey.csv", 1, True), ("/moved.csv", 0, True), ("/moved.csv", 1, False)]
)
def test_a_new_population_with_a_known_place_or_known_rows_is_warned_of_once(ledger, path, seed, warned):
    spend(ledger, spec())
    renamed = spec("0.2", name="renamed", population="renamed", source={"path": path})
    first, second = (spend(ledger, renamed, table(seed), again=True).warnings for _ in range(2))
    assert ["set `budget.population` to 'people'" in warning for warning in first] == [True] * warned
    assert second == []
    with ledger.book.database.reading() as connection:
        assert path not in str(connection.exec_driver_sql("SELECT body FROM ledger_entries").all())
