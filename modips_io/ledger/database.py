"""The ledger's database: finding it, bringing its format up to date, and taking turns to write."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from modips_engine.errors import InputError, ServiceError
from modips_io.home import home

FORMAT = 2

_PATIENCE = 300  # seconds to wait for another writer
_WRITE_LOCK = 0x6D6F64697073  # the number of PostgreSQL's advisory lock
_MIGRATING = threading.Lock()  # Alembic keeps its context in a global
# A driver's message can quote parts of the URL, so only these phrases of it are passed on.
_KNOWN_FAILURES = (
    "authentication failed",
    "no password supplied",
    "connection refused",
    "does not exist",
    "permission denied",
    "timeout",
    "resolve host",
    "terminating connection",
    "closed the connection",
    "read-only",
    "too many",
    "unsupported startup parameter",
)
# With the keepalives, the server notices within a minute that a client's machine has gone, and frees its locks.
# They are set by a statement, as PgBouncer refuses them at start-up. What the URL's own `options` set is left alone.
_SESSION_SETTINGS = f"""
    SELECT set_config(name, wanted, false)
    FROM (VALUES ('tcp_keepalives_idle', '30'), ('tcp_keepalives_interval', '10'), ('tcp_keepalives_count', '3'),
                 ('lock_timeout', '{_PATIENCE}s')) AS ours (name, wanted)
    JOIN pg_settings USING (name) WHERE source <> 'client'
"""


class Database:
    """SQLite or PostgreSQL. Every failure becomes a `ServiceError` that holds no password and no stored value."""

    def __init__(self, url: sa.URL) -> None:
        self.path = Path(url.database or "") if url.drivername == "sqlite" else None
        if self.path:
            arguments: dict[str, object] = {"timeout": _PATIENCE, "isolation_level": None}
        else:
            arguments = {"connect_timeout": url.query.get("connect_timeout", 20)}
        try:
            self.engine = sa.create_engine(url, connect_args=arguments, hide_parameters=True, pool_pre_ping=True)
        except ImportError:
            raise InputError("A PostgreSQL ledger needs its driver: install `modips[postgres]`.") from None
        if not self.path:
            sa.event.listen(self.engine, "connect", _set_up_session)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self.reporting(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that no other writer overlaps, and that is on disk when it ends."""
        with self.reading() as connection:
            if self.path:
                connection.exec_driver_sql("PRAGMA synchronous = EXTRA")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execution_options(isolation_level="READ COMMITTED")
                connection.exec_driver_sql("SET LOCAL synchronous_commit = on")
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITE_LOCK)))
            yield connection
            connection.commit()

    def migrate(self) -> None:
        if self.path:
            with self.reporting():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                if not self.path.exists():
                    self.path.touch(mode=0o600)
        else:
            self._require_own_sessions()
        with self.reading() as connection:
            found = _format(connection)
        if found > FORMAT:
            raise ServiceError(f"The ledger has format {found}, which a later modips wrote. Upgrade modips here.")
        if found < FORMAT:
            from alembic import command, config

            settings = config.Config()
            settings.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
            with _MIGRATING, self.writing() as connection:
                settings.attributes["connection"] = connection
                command.upgrade(settings, "head")

    def _require_own_sessions(self) -> None:
        """Two connections in one session would share its locks. A busy pool can slip past this check."""
        with self.reading() as first, self.reading() as second:
            connections = [each.execution_options(isolation_level="AUTOCOMMIT") for each in (first, second)]
            ours, others = (each.scalar(sa.select(sa.func.pg_backend_pid())) for each in connections)
        if ours == others:
            raise InputError(
                "MODIPS_LEDGER_URL names a pool that shares sessions, where a run cannot hold its lock. "
                "Use `pool_mode = session`, or connect to PostgreSQL directly."
            )

    @contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.SQLAlchemyError, OSError) as error:
            cause = getattr(error, "orig", None) or error
            if self.path:
                place, reason = str(self.path), str(cause)
            else:
                known = (phrase for phrase in _KNOWN_FAILURES if phrase in str(cause).lower())
                place, reason = "MODIPS_LEDGER_URL", next(known, type(cause).__name__)
            raise ServiceError(
                f"The ledger at {place} failed ({reason}). Mend or restore it, and run the same command again."
            ) from None


def ledger_url() -> sa.URL:
    text = os.environ.get("MODIPS_LEDGER_URL")
    if not text:
        return sa.URL.create("sqlite", database=str(home() / "ledger.db"))
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unreadable")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    # A ledger in memory, or one that a `cd` would lose, would reset the cap.
    if url.get_backend_name() == "sqlite" and Path(url.database or "").is_absolute():
        return sa.URL.create("sqlite", database=str(Path(url.database or "").resolve()))
    raise InputError(
        "MODIPS_LEDGER_URL must be postgresql://USER:PASSWORD@HOST/DATABASE, with special characters percent-encoded, "
        "or sqlite:////ABSOLUTE/PATH."
    )


def _set_up_session(connection: Any, _: object) -> None:
    connection.execute(_SESSION_SETTINGS)
    connection.commit()


def _format(connection: sa.Connection) -> int:
    if not sa.inspect(connection).has_table("ledger_format"):
        return 0
    return int(connection.exec_driver_sql("SELECT version_num FROM ledger_format").scalar() or 0)
