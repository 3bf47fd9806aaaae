"""The entries of one database, read once and added to in transactions."""

import getpass
import os
import platform
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from modips_io.ledger import chain
from modips_io.ledger.database import Database
from modips_io.ledger.history import History


@dataclass(frozen=True)
class Transaction:
    """While it lasts, `history` is the whole truth: no other writer can add to it."""

    history: History
    connection: sa.Connection

    def append(self, kind: str, release_id: str | None, body: Mapping[str, Any], attachment: str | None = None) -> None:
        body = {**body, "account": current_user()}
        self.history.add(chain.append(self.connection, self.history.last, kind, release_id, body, attachment))


class Book:
    def __init__(self, database: Database) -> None:
        self.database = database
        self._history = History()
        self._guard = threading.RLock()

    def history(self) -> History:
        with self._guard, self.database.reading() as connection:
            return self._caught_up(connection)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._guard:
            try:
                with self.database.writing() as connection:
                    yield Transaction(self._caught_up(connection), connection)
            except chain.DamagedLedger:
                raise
            except BaseException:
                self._history = History()  # it may hold entries that were rolled back
                raise

    def attachments(self, release_id: str, kind: str) -> list[str]:
        with self.database.reading() as connection:
            return chain.attachments(connection, release_id, kind)

    def fingerprint_key(self) -> bytes:
        with self.database.reading() as connection:
            return bytes.fromhex(connection.exec_driver_sql("SELECT secret FROM ledger_key").scalar_one())

    def _caught_up(self, connection: sa.Connection) -> History:
        for entry in chain.entries_after(connection, self._history.last):
            self._history.add(entry)
        return self._history


def current_user() -> str:
    """Who is at the terminal, as the system has it."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"uid {os.getuid()}"
    return f"{user}@{platform.node()}"
