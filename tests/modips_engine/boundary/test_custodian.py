import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.queries import Counts, Gaps, Loss, Sums
from modips_engine.boundary.queries.formula import column
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Axis
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_engine.simulation import MemoryJournal

AXIS = Axis("é", tuple(map(str, range(50))), False)
ROWS = Confidential(Table({"é": np.repeat(np.arange(50, dtype=np.uint8), np.arange(50))}))
UNREAD = Confidential(lambda question: pytest.fail("the rows were read"))
COUNTS, HALF = Counts([AXIS]), Fraction(1, 2)


def opened(journal=None, rows=ROWS, **privacy):
    return Custodian.open(rows, Privacy(**{"epsilon": 0.3} | privacy), journal or MemoryJournal(), Noise())


def count(custodian, key, share, query=COUNTS, **options):
    return custodian.measure(query, share, key, "tables", **options)


def on_grid(points):
    return Loss({"x": column("é")}, -abs(column("x") - points), (len(points),), bound=1)


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_shares_add_up_exactly_and_the_next_is_refused_before_the_rows_are_read(delta):
    custodian = opened(journal := MemoryJournal(), delta=delta)
    costs = [count(custodian, str(index), Fraction(1, 7)).cost for index in range(7)]
    assert sum(costs) == custodian.privacy.cost
    assert custodian.remaining == 0
    with pytest.raises(RuntimeError, match="over its budget"):
        count(opened(journal, UNREAD, delta=delta), "more", Fraction(1, 10**12))


def test_shares_given_as_floats_are_rounded_down():
    custodian = opened()
    for index, share in enumerate([0.1, 0.2, 0.3, 0.4]):
        count(custodian, str(index), share)
    assert 0 <= custodian.remaining < 1e-14


def test_a_part_can_overspend_neither_itself_nor_the_whole():
    custodian = opened()
    first, second = custodian.part("a", Fraction(2, 3)), custodian.part("b", Fraction(2, 3), "heading")
    assert count(first, "x", Fraction(1)).key == "a/x"
    with pytest.raises(RuntimeError):
        count(custodian.part("a", Fraction(2, 3)), "y", Fraction(1, 100))
    with pytest.raises(RuntimeError):
        count(second, "x", Fraction(1))
    assert count(second.part("c", HALF), "x", Fraction(1)).stage == "heading"


@pytest.mark.parametrize("share", [0, -0.1, 1.5, Fraction(0)])
def test_a_share_is_above_nothing_and_at_most_all(share):
    with pytest.raises(ValueError, match="share"):
        count(opened(rows=UNREAD), "x", share)


def test_a_query_that_is_not_on_the_list_is_not_answered():
    class Own(Counts):
        pass

    with pytest.raises(TypeError, match="boundary's own"):
        count(opened(rows=UNREAD), "x", 0.5, Own([AXIS]))


def test_the_row_count_is_told_only_where_it_is_public():
    assert opened(neighbours="replace").public_rows == 1225
    assert opened(rows=UNREAD).public_rows is None
    assert opened(rows=UNREAD, neighbours="replace", unit={"column": "id", "max_rows": 2}).public_rows is None


def test_a_restart_replays_what_was_committed_and_still_pays_for_it():
    journal, names = MemoryJournal(), list("abcdefgh")
    first = opened(journal)
    before, pick = count(first, "x", HALF), first.pick(on_grid(np.arange(8.0)), HALF, "p", "s", names)
    again = opened(journal, UNREAD)
    assert again.remaining == 1
    assert count(again, "x", HALF, Counts([replace(AXIS)])).values.tolist() == before.values.tolist()
    assert again.pick(on_grid(np.arange(8.0) * (1 + 1e-15)), HALF, "p", "s", names) == pick
    assert (again.remaining, len(journal.outcomes())) == (0, 2)
    third = opened(journal, UNREAD)
    assert (third.picked("p"), third.picked("q"), third.remaining) == (pick, None, HALF)


def test_a_key_that_is_asked_for_twice_is_drawn_and_paid_for_once():
    custodian = opened()
    assert count(custodian, "x", Fraction(2, 3)) is count(custodian, "x", Fraction(2, 3))
    assert custodian.remaining == Fraction(1, 3)


ASKED = {
    "another scale": [lambda c, share=share: count(c, "x", share) for share in (HALF, HALF / 2)],
    "another grid": [
        lambda c, top=top: c.pick(on_grid(np.linspace(0, top, 3)), HALF, "x", "s", list("012")) for top in (1, 2)
    ],
    "another value": [lambda c, by=by: count(c, "x", HALF, Sums({"v": column("é") / by})) for by in (50, 60)],
    "other given counts": [lambda c, n=n: count(c, "x", HALF, Gaps([[AXIS]], np.full(50, n))) for n in (1.0, 2.0)],
    "other bounds": [lambda c, top=top: count(c, "x", HALF, within=(0, top)) for top in (10**6, 10**7)],
    "another key": [lambda c, key=key: count(c.part("model", HALF), key, HALF) for key in "xy"],
}


@pytest.mark.parametrize("name", ASKED)
def test_a_restart_that_asks_something_else_is_stopped_before_it_spends(name):
    journal, (before, after) = MemoryJournal(), ASKED[name]
    before(opened(journal))
    before(opened(journal, UNREAD))
    with pytest.raises(InputError, match="half done by another version"):
        after(opened(journal, UNREAD))
    assert len(journal.outcomes()) == 1


def test_an_outcome_with_no_digest_opens_but_stands_in_for_no_query():
    stored = json.loads(count(opened().part("model", HALF), "x", HALF).to_json())
    del stored["query"]
    (journal := MemoryJournal()).commit(Outcome.from_json(json.dumps(stored)))
    with pytest.raises(InputError, match="budget abandon"):
        count(opened(journal, UNREAD).part("model", HALF), "x", HALF)
    assert count(opened(journal).part("utility", HALF), "x", HALF).key == "utility/x"


def test_nothing_is_returned_that_was_not_committed():
    class Full(MemoryJournal):
        def commit(self, outcome):
            raise OSError("disk full")

    custodian = opened(Full())
    for _ in range(2):
        with pytest.raises(OSError, match="disk full"):
            count(custodian, "x", 0.5)


def test_truncated_results_stay_within_their_bounds_though_the_statistic_does_not():
    values = count(opened(), "x", 0.5, within=(10, 20)).values
    assert 10 <= values.min() <= values.max() <= 20


def test_an_outcome_survives_being_stored():
    outcome = count(opened(), "x", 0.5, Sums({"a": column("é"), "b": -column("é")}, [AXIS], steps=4))
    assert (outcome.values.shape, outcome.step, outcome.columns) == ((50, 2), 0.25, ("é",))
    np.testing.assert_equal(vars(Outcome.from_json(outcome.to_json())), vars(outcome))
