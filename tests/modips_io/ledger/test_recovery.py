"""A lost or stale ledger must not reset the cap."""

import shutil
from contextlib import contextmanager
from decimal import Decimal

import pytest

from modips_engine.errors import BudgetError, InputError, OutputError, ServiceError
from modips_io.ledger import CapReached, open_ledger
from modips_io.store import open_store
from modips_io.store.folder import FolderStore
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


@contextmanager
def forgotten(home):
    """Afterwards the ledger is restored from a backup that lacks what happened inside."""
    with open_ledger() as ledger:
        backup = (home / "ledger.db").read_bytes()
        yield ledger
    (home / "ledger.db").write_bytes(backup)


@pytest.mark.parametrize("place", ["folder", "bucket"])
def test_a_release_of_the_population_under_another_name_shows_a_stale_ledger(home, tmp_path, request, place):
    to = tmp_path / "out" if place == "folder" else f"s3://{request.getfixturevalue(place)}/out"
    with open_ledger() as ledger:
        spend(ledger, spec("1", cap="2"), to=to)
    with forgotten(home) as ledger:
        lost = spend(ledger, spec("1", cap="2", name="extract"), to=to).release_id
        spend(ledger, spec(name="extract", population="others"), to=to)  # `latest.json` now names this one
    with open_ledger() as ledger:
        with pytest.raises(BudgetError, match=f"extract holds release {lost}, which this ledger lacks"):
            spend(ledger, spec("1", cap="2"), to=to, again=True)
        assert ledger.recover(spec(), open_store(to), "restored") == [lost]
        with pytest.raises(CapReached):
            spend(ledger, spec("1", cap="2"), to=to, again=True)


@pytest.mark.parametrize("backup_has_the_release", [False, True])
def test_a_lost_charge_to_a_second_population_shows_too(home, backup_has_the_release):
    store, theirs = open_store(home / "releases"), spec("0.6", name="extract", population="others")
    if backup_has_the_release:
        with open_ledger() as ledger:
            spend(ledger, spec("0.6"))
    with forgotten(home) as ledger:
        shared = spend(ledger, spec("0.6")).release_id
        spend(ledger, spec("0.6", population="others"))
    with open_ledger() as ledger:
        with pytest.raises(BudgetError, match="which this ledger lacks"):
            spend(ledger, theirs)
        assert ledger.recover(theirs, store, "restored") == [shared]
        with pytest.raises(CapReached):
            spend(ledger, theirs)
        assert ledger.recover(spec(), store, "restored") == ([] if backup_has_the_release else [shared])
        assert [standing.spent for standing in ledger.standings()] == [Decimal("0.6")] * 2


def test_other_populations_and_other_folders_are_no_obstacle_unless_they_cannot_be_told(out, ledger):
    for folder in ("lost+found", "notes/2020"):
        (out / folder).mkdir(parents=True)
        (out / folder / "manifest.json").write_text("not ours")
    ours = spec(name="new", population="newcomers")
    assert spend(ledger, ours, to=out).release.status == "published"
    (out / "x" / ".populations.json").write_text("[")
    with pytest.raises(OutputError, match="is damaged"):
        spend(ledger, ours, to=out)
    (out / "x" / ".populations.json").unlink()
    next((out / "x").glob("*/manifest.json")).write_text("")
    with pytest.raises(BudgetError, match="which this ledger lacks"):
        spend(ledger, ours, to=out)


def test_a_listing_that_lags_hides_no_latest_release(out, ledger, monkeypatch):
    monkeypatch.setattr(FolderStore, "folders", lambda _, prefix="": [] if prefix else ["extract"])
    for wanted in (spec(name="new"), spec(population="newcomers")):
        with pytest.raises(BudgetError, match="which this ledger lacks"):
            spend(ledger, wanted, to=out)


def test_the_check_lists_no_files_and_reads_no_known_manifest(ledger, monkeypatch):
    spend(ledger, spec())
    read, asked = FolderStore.read, []
    monkeypatch.delattr(FolderStore, "keys")
    monkeypatch.setattr(FolderStore, "read", lambda store, key: asked.append(key) or read(store, key))
    with begin(ledger, spec()):
        assert asked == ["survey/periods.json", "survey/latest.json", "survey/.populations.json"]
