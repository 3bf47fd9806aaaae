"""An abandoned release is charged what it committed, and nothing can be added to that."""

from decimal import Decimal
from fractions import Fraction

import pytest

from modips_engine.boundary.privacy.guarantee import epsilon_for
from modips_engine.errors import BudgetError, InputError, ServiceError
from modips_io.ledger import CapReached, open_ledger
from modips_io.store import open_store
from tests.support.ledger import begin, finish, outcome, spec, spend, stopped, table


@pytest.mark.parametrize(("used", "charged"), [("1/4", "0.25"), ("1/3", "0.3333334"), ("1", "1")])
def test_a_pure_release_is_charged_the_sum_of_its_outcomes_rounded_up(ledger, used, charged):
    run = stopped(ledger, spec("1"), Fraction(used) / 3, Fraction(used) * 2 / 3)
    assert ledger.standing("people").spent == 1
    release = ledger.abandon(run.release_id, "the data changed")
    assert (release.status, release.cost.rho) == ("abandoned", Fraction(charged) ** 2 / 2)
    with open_ledger() as later:
        assert later.standing("people").spent == Decimal(charged)


def test_a_release_with_a_delta_is_charged_the_sum_of_its_rho(ledger):
    wanted = spec("1", "1e-9", cap_delta="1e-6")
    used = wanted.privacy.cost / 7
    cost = ledger.abandon(stopped(ledger, wanted, used).release_id, "why").cost
    assert ledger.standing("people").rho == used
    assert epsilon_for(used, cost.delta) <= cost.epsilon < 0.4


def test_every_population_gets_back_the_unused_part_and_no_more(ledger):
    run = stopped(ledger, spec("1"), Fraction(1, 4))
    stopped(ledger, spec("1", population="others"))
    ledger.abandon(run.release_id, "why")
    assert [standing.spent for standing in ledger.standings()] == [Decimal("0.25")] * 2
    with pytest.raises(CapReached):
        spend(ledger, spec("0.76"), table(1))
    assert spend(ledger, spec("0.75"), table(1)).standing.spent == 1


@pytest.mark.parametrize("again", [False, True])
def test_it_is_never_resumed(ledger, again):
    run = stopped(ledger, spec("0.5"), Fraction(1, 10), again=again)
    ledger.abandon(run.release_id, "why")
    run._closed = False  # as if only its lock had gone, with a broken connection
    with pytest.raises(ServiceError, match="no longer holds"):
        run.commit(outcome("late"))
    with pytest.raises(InputError, match="was abandoned"), ledger.reopen(run.release_id):
        pass
    fresh = spend(ledger, spec("0.5"), again=again)
    assert (fresh.reused, fresh.standing.spent) == (False, Decimal("0.6"))


def test_a_failed_or_held_release_can_be_abandoned(ledger, tmp_path):
    failed = spend(ledger, spec(), faults=["too far"])
    with begin(ledger, spec(), table(1)) as held:
        held.commit(outcome())
        held.record_validation({}, [])
        held.record_hold(str(tmp_path))
    for run in (failed, held):
        release = ledger.abandon(run.release_id, "why")
        assert (release.status, release.awaits_approval) == ("abandoned", False)


def test_what_is_live_published_or_ended_cannot_be_abandoned(ledger):
    with begin(ledger, spec()) as returned, pytest.raises(InputError, match="A live run holds"):
        ledger.abandon(returned.release_id, "why")
    run = stopped(ledger, spec(), Fraction(1, 100))
    with pytest.raises(InputError, match="--reason"):
        ledger.abandon(run.release_id, " ")
    ledger.abandon(run.release_id, "why")
    ids = {"is returned": returned.release_id, "is abandoned": run.release_id, "has no release": "nothing"}
    for fault, release_id in (ids | {"is published": spend(ledger, spec()).release_id}).items():
        with pytest.raises(InputError, match=fault):
            ledger.abandon(release_id, "why")


@pytest.mark.parametrize("published_as_planned", [True, False])
def test_a_backup_from_the_middle_of_a_run_gets_nothing_back_for_what_was_published(
    home, tmp_path, published_as_planned
):
    to = home / "releases" if published_as_planned else tmp_path / "elsewhere"
    with open_ledger() as ledger, begin(ledger, spec("0.6")) as run:
        run.commit(outcome())
        backup = (home / "ledger.db").read_bytes()
        finish(run, to=to)
    (home / "ledger.db").write_bytes(backup)
    with open_ledger() as ledger:
        if published_as_planned:
            with pytest.raises(InputError, match="stays charged in full"):
                ledger.abandon(run.release_id, "why")
        else:
            ledger.abandon(run.release_id, "why")
        with pytest.raises(BudgetError, match="which this ledger lacks"):
            spend(ledger, spec(), to=to)
        ledger.recover(spec(), open_store(to), "restored")
        assert (ledger.releases()[0].status, ledger.standing("people").spent) == ("recovered", Decimal("0.6"))
