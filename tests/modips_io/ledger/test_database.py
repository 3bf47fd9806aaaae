"""The stored form: append-only, chained, versioned, and closed about passwords."""

import os
import sqlite3
import traceback
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from alembic import command, config

from modips_engine.domain.table import Table
from modips_engine.errors import InputError, ServiceError
from modips_io.ledger import open_ledger
from modips_io.ledger.accounting import Periods
from modips_io.ledger.chain import DamagedLedger
from modips_io.ledger.database import FORMAT, Database, ledger_url
from tests.support.ledger import begin, outcome, series, spec, spend, tamper
from tests.support.postgres import free_port

FROZEN_TABLE = Table({"sex": np.array([0, 1, 1], np.uint8), "age": np.array([4.0, 71.0, 38.0])})


@pytest.mark.parametrize(
    "statement", ["UPDATE ledger_entries SET kind = 'x'", "DELETE FROM ledger_entries", "DELETE FROM ledger_key"]
)
def test_the_database_refuses_to_change_an_entry(ledger, statement):
    spend(ledger, spec())
    with ledger.book.database.engine.connect() as connection, pytest.raises(sa.exc.DBAPIError, match="append-only"):
        connection.exec_driver_sql(statement)


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        ("UPDATE ledger_entries SET body = replace(body, '0.1', '0.01') WHERE number = 1", "entry 1 was changed"),
        ("UPDATE ledger_entries SET at = '2001-01-01' WHERE number = 5", "entry 5 was changed"),
        ("UPDATE ledger_entries SET attachment = '{}' WHERE number = 2", "entry 2 was changed"),
        ("DELETE FROM ledger_entries WHERE number = 1", "gap before entry 2"),
        ("DELETE FROM ledger_entries WHERE number = 3", "gap before entry 4"),
    ],
)
def test_an_edit_or_a_gap_shows_and_stops_the_release(ledger, statement, fault):
    spend(ledger, spec())
    tamper(ledger, statement)
    with open_ledger() as later, pytest.raises(DamagedLedger, match=fault), begin(later, spec()) as run:
        run.outcomes()


def test_a_ledger_restored_under_a_live_run_takes_no_more_of_its_noise(ledger):
    with begin(ledger, spec()) as run:
        run.commit(outcome("first"))
        tamper(ledger, "DELETE FROM ledger_entries WHERE number = 2")
        with pytest.raises(DamagedLedger, match="while this command ran"):
            run.commit(outcome("second"))


def test_the_migrations_end_at_this_format_and_a_later_one_is_refused(ledger):
    with ledger.book.database.writing() as connection:
        assert connection.exec_driver_sql("SELECT version_num FROM ledger_format").scalar() == str(FORMAT)
        connection.exec_driver_sql(f"UPDATE ledger_format SET version_num = '{FORMAT + 1}'")
    with pytest.raises(ServiceError, match="Upgrade modips"), open_ledger():
        pass


def restore(home, version):
    """Puts a frozen dump in place of the ledger, and gives its hashes. Like users' ledgers, it is never remade."""
    home.mkdir()
    with closing(sqlite3.connect(home / "ledger.db")) as dump:
        dump.executescript(Path(__file__).with_name(f"format_{version}.sql").read_text(encoding="utf-8"))
        entries, keys = (dump.execute(f"SELECT * FROM ledger_{name}").fetchall() for name in ("entries", "key"))
    if "MODIPS_LEDGER_URL" in os.environ:
        database, settings = Database(ledger_url()), config.Config()
        settings.set_main_option("script_location", "modips_io.ledger:migrations")
        with database.writing() as connection:
            settings.attributes["connection"] = connection
            command.upgrade(settings, str(version))
            connection.exec_driver_sql("INSERT INTO ledger_entries VALUES (%s, %s, %s, %s, %s, %s, %s)", entries)
            connection.exec_driver_sql("ALTER TABLE ledger_key DISABLE TRIGGER USER")
            connection.exec_driver_sql("UPDATE ledger_key SET secret = %s", keys)
        database.engine.dispose()
    return [entry[5] for entry in entries]


def test_a_ledger_of_format_1_migrates_whole_and_takes_periods(database, home):
    hashes = restore(home, 1)
    with open_ledger() as ledger:
        with ledger.book.database.reading() as connection:
            assert connection.exec_driver_sql("SELECT version_num FROM ledger_format").scalar() == str(FORMAT)
        assert ledger.book.history().hashes == hashes
        statuses = [release.status for release in ledger.releases()]
        assert statuses == ["published", "returned", "failed", "stopped", "recovered"]
        assert [(one.population, one.spent, one.cap.epsilon) for one in ledger.standings()] == [
            ("others", Decimal("0.1"), 1),
            ("people", Decimal("0.85"), 2),
        ]
        published, _, _, stopped, _ = ledger.releases()
        assert (published.approval.by, published.utility) == ("the board", {"one_way_distance": 0.02})
        with begin(ledger, spec("0.3"), FROZEN_TABLE) as run:
            assert (run.reused, run.release.id) == (True, stopped.id)
            assert [kept.values.tolist() for kept in run.outcomes()] == [[12, -3]]
        for year in ("2020", "2021"):
            assert spend(ledger, series(), period=year).standing.spent == Decimal("0.95")


def test_a_ledger_of_format_2_opens_whole(database, home):
    restore(home, 2)
    with open_ledger() as ledger:
        whole, first, second, revision, abandoned, stopped = releases = ledger.releases()
        assert [release.period for release in releases] == [None, "2020", "2021", "2021", "2022", "2023"]
        assert (second.reference["release_id"], revision.supersedes) == (first.id, second.id)
        assert (whole.status, abandoned.status, stopped.reference) == ("published", "abandoned", {"sha256": "0" * 64})
        standing = ledger.standing("people")
        assert (standing.spent, standing.periods) == (Decimal("0.65"), Periods("seen", "year", 2))
        with begin(ledger, series("0.25", most=2), FROZEN_TABLE, period="2023") as run:
            assert (run.release.id, [kept.values.tolist() for kept in run.outcomes()]) == (stopped.id, [[12, -3]])
        revised = spend(ledger, series(most=2, period={"revise": True}), period="2020")
        assert revised.release.supersedes == first.id


def test_a_file_that_is_no_ledger_is_left_alone(home):
    home.mkdir()
    (home / "ledger.db").write_text("not a database" * 100)
    with pytest.raises(ServiceError, match="restore it"), open_ledger():
        pass
    assert (home / "ledger.db").read_text() == "not a database" * 100


def failure(url):
    os.environ["MODIPS_LEDGER_URL"] = url
    with pytest.raises((InputError, ServiceError)) as caught, open_ledger():
        pass
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
    return caught.value


@pytest.mark.parametrize(
    "url", ["sqlite://", "sqlite:///:memory:", "sqlite:///relative.db", "mysql://u:hunter2@127.0.0.1/x", "u:hunter2"]
)
def test_a_url_that_is_no_lasting_ledger_is_refused(url):
    assert isinstance(failure(url), InputError)


def test_a_server_that_is_down_is_reported_without_its_password():
    assert "connection refused" in str(failure(f"postgresql://u:hunter2@127.0.0.1:{free_port()}/ledger"))


@pytest.mark.services
def test_a_wrong_password_is_reported_and_not_shown(postgres_url):
    url = sa.make_url(postgres_url).set(password="hunter2").render_as_string(hide_password=False)
    assert "authentication failed" in str(failure(url))


@pytest.mark.services
def test_a_run_whose_connections_are_cut_is_fenced_off(postgres_url):
    os.environ["MODIPS_LEDGER_URL"] = postgres_url
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with open_ledger() as one, open_ledger() as two, begin(one, spec()) as first:
        first.commit(outcome())
        with two.book.database.reading() as connection:
            connection.exec_driver_sql(f"SELECT pg_terminate_backend(pid, 60000) {others}")
        with begin(two, spec()) as second:
            second.commit(outcome("next"))
            with pytest.raises(ServiceError, match="no longer holds"):
                first.commit(outcome("next"))
