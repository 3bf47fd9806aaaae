"""Locks that die with their process: the system's for SQLite, a session's advisory locks for PostgreSQL."""

import fcntl
import hashlib
import time
from collections.abc import Callable
from contextlib import suppress

import sqlalchemy as sa

from modips_io.ledger.database import Database

Unlock = Callable[[], None]


def try_lock(database: Database, name: str) -> Unlock | None:
    """Take a lock and return what frees it, or return None if something alive holds it."""
    digest = hashlib.sha256(name.encode()).digest()[:8]
    with database.reporting():
        if database.path is None:
            return _try_advisory(database.engine, int.from_bytes(digest, "big", signed=True))
        folder = database.path.with_name(f"{database.path.name}.locks")
        folder.mkdir(exist_ok=True)
        file = (folder / digest.hex()).open("ab")
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            return None
        return file.close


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
