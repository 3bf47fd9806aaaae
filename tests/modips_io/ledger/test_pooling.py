"""The ledger behind PgBouncer."""

import os

import pytest

from modips_engine.errors import InputError
from modips_io.ledger import open_ledger
from modips_io.ledger.locks import try_lock, wait_for_lock
from tests.support.ledger import spec, spend
from tests.support.postgres import running_pgbouncer

pytestmark = pytest.mark.services


def settings(ledger):
    with ledger.book.database.reading() as connection:
        return [connection.exec_driver_sql(f"SHOW {name}").scalar() for name in ("lock_timeout", "tcp_keepalives_idle")]


def test_a_session_pool_keeps_the_ledger_its_settings_and_its_locks(postgres_url):
    with running_pgbouncer(postgres_url, "session") as url:
        os.environ["MODIPS_LEDGER_URL"] = url
        with open_ledger() as ledger, open_ledger() as other:
            assert [spend(each, spec()).reused for each in (ledger, other)] == [False, True]
            assert settings(ledger) == ["5min", "30"]
            unlock = try_lock(ledger.book.database, "release")
            assert try_lock(other.book.database, "release") is None
            unlock()
            wait_for_lock(other.book.database, "release", 60)()


def test_a_transaction_pool_is_refused(postgres_url):
    with running_pgbouncer(postgres_url, "transaction") as url:
        os.environ["MODIPS_LEDGER_URL"] = url
        with pytest.raises(InputError, match="pool_mode = session"), open_ledger():
            pass


def test_the_options_of_the_url_prevail(postgres_url):
    os.environ["MODIPS_LEDGER_URL"] = f"{postgres_url}?options=-c%20lock_timeout%3D7s"
    with open_ledger() as ledger:
        assert settings(ledger) == ["7s", "30"]
