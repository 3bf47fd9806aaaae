"""Locks that die with their process: the system's for SQLite, a session's advisory locks for PostgreSQL."""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa
from filelock import FileLock, Timeout

from modips_io.ledger.database import Database

Unlock = Callable[[], None]


def try_lock(database: Database, name: str) -> Unlock | None:
    """Take a lock and return what frees it, or return None if something alive holds it."""
    digest = hashlib.sha256(name.encode()).digest()[:8]
    with database.reporting():
        if database.path is None:
            return _try_advisory(database.engine, int.from_bytes(digest, "big", signed=True))
        file = database.path.with_name(f"{database.path.name}.locks") / digest.hex()
        lock = FileLock(file, thread_local=False, fallback_to_soft=False)  # a soft lock could outlive its process
        with suppress(Timeout):
            lock.acquire(blocking=False)
            return lock.release
        return None


def wait_for_lock(database: Database, name: str, seconds: float = float("inf")) -> Unlock | None:
    deadline = time.monotonic() + seconds
    while (unlock := try_lock(database, name)) is None and time.monotonic() < deadline:
        time.sleep(0.2)
    return unlock


def _try_advisory(engine: sa.Engine, number: int) -> Unlock | None:
    connection = engine.connect().execution_options(isolation_level="AUTOCOMMIT")
    connection.detach()  # closing it then ends the session, where the pool would keep it and its lock

    def unlock() -> None:
        with suppress(sa.exc.SQLAlchemyError), connection:
            connection.execute(sa.select(sa.func.pg_advisory_unlock_all()))

    if connection.scalar(sa.select(sa.func.pg_try_advisory_lock(sa.cast(number, sa.BigInteger)))):
        return unlock
    connection.close()
    return None
