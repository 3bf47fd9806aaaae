from fractions import Fraction

import numpy as np
import pytest

from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Bounds, Privacy, Sensitivity
from modips_engine.boundary.privacy.journal import MemoryJournal, Outcome
from modips_engine.boundary.privacy.noise import SecureNoise
from modips_engine.errors import InputError

COUNT = Sensitivity(1, 1)


def opened(journal=None, **privacy):
    return Accountant.open(Privacy(**{"epsilon": 0.3} | privacy), journal or MemoryJournal(), SecureNoise())


def count(accountant, key, share, query=lambda: np.arange(50), **options):
    return accountant.measure(key, query, **{"stage": "tables", "share": share, "sensitivity": COUNT} | options)


def never():
    raise AssertionError("the rows were read")


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_shares_add_up_exactly_and_the_next_is_refused_before_the_rows_are_read(delta):
    accountant = opened(delta=delta)
    costs = [count(accountant, str(index), Fraction(1, 7)).cost for index in range(7)]
    assert sum(costs) == accountant.privacy.cost
    assert accountant.remaining == 0
    with pytest.raises(RuntimeError, match="over its budget"):
        count(accountant, "more", Fraction(1, 10**12), never)


def test_shares_given_as_floats_are_rounded_down():
    accountant = opened()
    for index, share in enumerate([0.1, 0.2, 0.3, 0.4]):
        count(accountant, str(index), share)
    assert 0 <= accountant.remaining < 1e-14


def test_a_part_can_overspend_neither_itself_nor_the_whole():
    accountant = opened()
    first, second = accountant.part("a", Fraction(2, 3)), accountant.part("b", Fraction(2, 3), "heading")
    assert count(first, "x", Fraction(1)).key == "a/x"
    with pytest.raises(RuntimeError):
        count(accountant.part("a", Fraction(2, 3)), "y", Fraction(1, 100), never)
    with pytest.raises(RuntimeError):
        count(second, "x", Fraction(1), never)
    assert count(second.part("c", Fraction(1, 2)), "x", Fraction(1)).stage == "heading"


@pytest.mark.parametrize("share", [0, -0.1, 1.5, Fraction(0)])
def test_a_share_is_above_nothing_and_at_most_all(share):
    with pytest.raises(ValueError, match="share"):
        count(opened(), "x", share, never)


def test_floats_are_not_sanitized():
    with pytest.raises(TypeError, match="only integers"):
        count(opened(), "x", 0.5, lambda: np.ones(2))


def test_a_restart_replays_what_was_committed_and_still_pays_for_it():
    journal, half = MemoryJournal(), Fraction(1, 2)
    first = opened(journal)
    before = count(first, "x", half)
    pick = first.pick("p", list("abcdefgh"), lambda: np.zeros(8, int), stage="s", share=half, sensitivity=1)
    again = opened(journal)
    assert (again.recall("x"), again.recall("y"), again.remaining) == (before, None, 1)
    assert count(again, "x", half, never).values.tolist() == before.values.tolist()
    assert again.pick("p", list("hgfedcba"), never, stage="s", share=half, sensitivity=1) == 7 - pick
    assert again.remaining == 0
    assert len(journal.outcomes()) == 2


def test_a_key_that_is_asked_for_twice_is_drawn_and_paid_for_once():
    accountant = opened()
    assert count(accountant, "x", Fraction(2, 3)) is count(accountant, "x", Fraction(2, 3), never)
    assert accountant.remaining == Fraction(1, 3)


def test_a_restart_that_takes_another_path_cannot_spend_the_budget_twice():
    journal = MemoryJournal()
    count(opened(journal), "x", Fraction(2, 3))
    with pytest.raises(RuntimeError, match="over its budget"):
        count(opened(journal), "y", Fraction(2, 3), never)
    with pytest.raises(InputError, match="--again"):
        count(opened(journal), "x", Fraction(2, 3), never, columns=["other"])


def test_nothing_is_returned_that_was_not_committed():
    class Full(MemoryJournal):
        def commit(self, outcome):
            raise OSError("disk full")

    accountant = opened(Full())
    with pytest.raises(OSError, match="disk full"):
        count(accountant, "x", 0.5)
    assert accountant.recall("x") is None


def test_truncated_results_stay_within_their_bounds_though_the_statistic_does_not():
    values = count(opened(), "x", 0.5, bounds=Bounds(10, 20, 50)).values
    assert 10 <= values.min() <= values.max() <= 20
    with pytest.raises(ValueError, match="more cells"):
        count(opened(), "x", 0.5, bounds=Bounds(10, 20, 49))


def test_an_outcome_survives_being_stored():
    outcome = count(opened(), "x", 0.5, lambda: np.eye(2, dtype=int), columns=["é"], labels=["ab", "cd"], step=0.25)
    np.testing.assert_equal(vars(Outcome.from_json(outcome.to_json())), vars(outcome))
