"""A lost or stale ledger must not reset the cap."""

import shutil
from decimal import Decimal

import pytest

from modips_engine.errors import BudgetError, InputError, OutputError, ServiceError
from modips_io.ledger import CapReached, open_ledger
from modips_io.store import open_store
from tests.support.ledger import begin, finish, spec, spend


@pytest.fixture
def out(tmp_path, monkeypatch):
    """A store that a ledger, now lost, published to."""
    with monkeypatch.context() as lost:
        lost.setenv("MODIPS_LEDGER_URL", f"sqlite:///{tmp_path}/lost.db")
        with open_ledger() as ledger:
            for wanted in (spec("0.3"), spec("0.4"), spec("0.2", name="extract"), spec(name="x", population="others")):
                spend(ledger, wanted, to=tmp_path / "out")
    return tmp_path / "out"


def test_a_lost_ledger_refuses_until_the_published_releases_are_charged(out, ledger):
    with pytest.raises(BudgetError, match="modips budget recover"):
        spend(ledger, spec(), to=out)
    assert ledger.standings() == []
    assert len(ledger.recover(spec(), open_store(out), "disk failure")) == 3
    assert ledger.recover(spec(), open_store(out), "disk failure") == []
    assert [standing.spent for standing in ledger.standings()] == [Decimal("0.9")]
    with pytest.raises(CapReached):
        spend(ledger, spec("0.2"), to=out)
    assert spend(ledger, spec("0.1"), to=out).release.supersedes == ledger.releases()[1].id


@pytest.mark.parametrize("text", [None, "{", "[" * 100_000], ids=["missing", "cut short", "nested"])
def test_a_damaged_or_missing_pointer_hides_nothing(out, ledger, text):
    pointer = out / "survey" / "latest.json"
    pointer.unlink()
    if text:
        pointer.write_text(text)
    with pytest.raises(BudgetError, match="which this ledger lacks"):
        spend(ledger, spec(), to=out)


def test_recovery_is_all_or_nothing(out, ledger):
    spend(ledger, spec(privacy={"neighbours": "replace"}))
    with pytest.raises(InputError, match="Nothing was recorded"):
        ledger.recover(spec(), open_store(out), "disk failure")
    max((out / "survey").glob("*/manifest.json")).write_text("[]")
    with pytest.raises(OutputError, match="cost is unknown"):
        ledger.recover(spec(), open_store(out), "disk failure")
    assert len(ledger.releases()) == 1


def test_a_backup_from_the_middle_of_a_run_is_stale_too(home, tmp_path):
    with open_ledger() as ledger, begin(ledger, spec("0.6")) as run:
        shutil.copyfile(home / "ledger.db", tmp_path / "backup.db")
        finish(run)
    (tmp_path / "backup.db").replace(home / "ledger.db")
    with open_ledger() as ledger:
        with pytest.raises(BudgetError, match="which this ledger lacks"):
            spend(ledger, spec("0.6"))
        assert ledger.recover(spec(), open_store(home / "releases"), "restored") == [run.release_id]
        assert ledger.standing("people").spent == Decimal("0.6")
        with pytest.raises(CapReached):
            spend(ledger, spec("0.6"))


def test_nothing_is_spent_while_the_store_cannot_be_asked(ledger, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(ServiceError):
        spend(ledger, spec(), to=tmp_path / "file" / "out")
    assert ledger.releases() == []
