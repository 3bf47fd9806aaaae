"""Caps, and how costs add up against them."""

import math
from decimal import Decimal
from fractions import Fraction

import pytest

from modips_engine.errors import BudgetError, InputError
from modips_io.ledger import CapReached
from tests.support.ledger import begin, spec, spend, table


@pytest.mark.parametrize("parts", [["0.1"] * 10, ["0.1", "0.2", "0.7"]])
def test_a_pure_cap_is_spent_exactly(ledger, parts):
    for epsilon in parts:
        spend(ledger, spec(float(epsilon)), again=True)
    standing = ledger.standing("people")
    assert (standing.spent, standing.remaining, standing.releases) == (1, 0, len(parts))
    for epsilon in ("0.1", "1e-9"):
        with pytest.raises(CapReached, match="Nothing was spent"):
            spend(ledger, spec(epsilon), again=True)
    assert ledger.standing("people") == standing


def test_a_pure_population_refuses_delta(ledger):
    spend(ledger, spec())
    with pytest.raises(BudgetError, match="pure releases only"):
        spend(ledger, spec(delta="1e-9", cap_delta="1e-6"))


def test_rho_adds_up_and_is_converted_at_the_populations_delta(ledger):
    gaussian = spec("1", "1e-9", cap="2", cap_delta="1e-6")
    for _ in range(4):
        spend(ledger, gaussian, again=True)
    spend(ledger, spec("0.1", cap="2", cap_delta="1e-6"))
    standing = ledger.standing("people")
    assert standing.rho == 4 * gaussian.privacy.cost + Fraction(1, 200)
    rho, orders = float(standing.rho), [1 + step / 100 for step in range(1, 5000)]
    tight = min(rho * a + math.log(1 - 1 / a) - math.log(1e-6 * a) / (a - 1) for a in orders)  # Canonne et al.
    assert tight - 1e-6 < standing.spent < tight + 1e-5
    spend(ledger, gaussian, again=True)
    with pytest.raises(CapReached):
        spend(ledger, gaussian, again=True)


def test_pure_releases_count_by_their_sum_or_by_rho_whichever_is_less(ledger):
    pure = spec("0.1", cap="10", cap_delta="1e-2")
    for _ in range(12):
        spend(ledger, pure, again=True)
    assert ledger.standing("people").spent < Decimal("0.9")
    spend(ledger, spec("2", cap="10", cap_delta="1e-6", population="others"))
    assert ledger.standing("others").spent == 2


@pytest.mark.parametrize(
    ("epsilon", "delta"), [("1", "1e-9"), ("0.3333333333333333", "1e-6"), ("1000", "1e-5"), ("1e9", "0")]
)
def test_a_release_as_large_as_the_cap_fits_once(ledger, epsilon, delta):
    whole = spec(epsilon, delta, cap=epsilon, cap_delta=delta if delta != "0" else "1e-6")
    assert spend(ledger, whole).standing.spent == Decimal(epsilon)
    with pytest.raises(CapReached):
        spend(ledger, whole, again=True)


def test_editing_the_spec_cannot_raise_the_cap_but_a_recorded_change_can(ledger):
    spend(ledger, spec("1"))
    with pytest.raises(CapReached, match="modips budget set"):
        spend(ledger, spec("1", cap="100"), again=True)
    ledger.set_cap("people", Decimal(2), None, "the board agreed")
    run = spend(ledger, spec("1"), again=True)
    assert run.standing.spent == run.standing.cap.epsilon == 2
    assert "is not the one that holds" in run.warnings[0]
    (change,) = ledger.history().cap_changes_of("people")
    assert (change.body["reason"], change.body["before"]["epsilon"]) == ("the board agreed", "1")


def test_a_cap_keeps_its_delta_once_a_release_has_used_one(ledger):
    spend(ledger, spec(delta="1e-9", cap_delta="1e-6"))
    with pytest.raises(InputError, match="needs a δ"):
        ledger.set_cap("people", None, Decimal(0), "tidier")


@pytest.mark.parametrize("privacy", [{"neighbours": "replace"}, {"unit": {"column": "household", "max_rows": 2}}])
def test_the_first_release_fixes_what_is_protected(ledger, privacy):
    spend(ledger, spec())
    with pytest.raises(BudgetError, match="which its first release fixed"):
        spend(ledger, spec(privacy=privacy))


def test_a_release_that_drew_no_noise_fixes_nothing(ledger):
    with pytest.raises(CapReached):
        spend(ledger, spec("2", cap="1"))
    with begin(ledger, spec("2", cap="2", privacy={"neighbours": "replace"})):
        pass
    assert spend(ledger, spec("2", cap="5")).standing.cap.epsilon == 5


def test_a_run_warns_when_the_cap_is_near(ledger):
    runs = [spend(ledger, spec(epsilon), table(seed)) for seed, epsilon in enumerate(["0.1", "0.5", "0.1", "0.1"])]
    assert [run.near_cap for run in runs] == [False, True, False, True]
    assert "would be refused" in runs[1].warnings[0]


def test_a_preview_spends_nothing(ledger):
    spend(ledger, spec("0.6"))
    assert ledger.preview(spec("0.1")).after.remaining == Decimal("0.3")
    assert "would take it to 1.2" in ledger.preview(spec("0.6")).refusal
    assert ledger.standing("people").releases == 1
