"""A table or a query at a SQLAlchemy URL. No message holds the URL or the driver's words: either may quote a secret."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from modips_engine.boundary.encoding.arrays import spelled
from modips_engine.errors import InputError, ModipsError, ServiceError
from modips_io.sources.calendars import OUT_OF_RANGE
from modips_io.sources.parts import Field, Part, Request, Rows, numbered
from modips_io.spec.source import SourceSettings

_BATCH_ROWS = 50_000
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def open_database(request: Request) -> Part:
    settings = request.settings
    with _connected(settings) as connection, _run(connection, settings, None) as result:
        names = list(result.keys())
    return Part([Field(name) for name in names], partial(_read, settings, names))


def _read(settings: SourceSettings, names: Sequence[str], places: Sequence[int]) -> Iterator[Rows]:
    """One statement reads all rows, so they are one snapshot."""
    done = 0
    with _connected(settings) as connection, _run(connection, settings, [names[at] for at in places]) as result:
        header = list(result.keys())
        for rows in result.partitions(_BATCH_ROWS):
            columns = list(zip(*rows, strict=True))
            cells = [spelled(columns[header.index(names[place])], settings.decimal_mark) for place in places]
            yield Rows(cells, numbered(done, len(rows)), 0)
            done += len(rows)


def _run(connection: sa.Connection, settings: SourceSettings, wanted: Sequence[str] | None) -> Any:
    """With no columns wanted, only the header is."""
    if settings.query:
        return connection.exec_driver_sql(settings.query, execution_options={"no_parameters": True})
    schema, _, name = str(settings.table).rpartition(".")
    table = sa.table(name, *(sa.column(sa.quoted_name(one, True)) for one in set(wanted or ())), schema=schema or None)
    return connection.execute(sa.select(table) if wanted else sa.select(sa.text("*")).select_from(table).limit(0))


@contextmanager
def _connected(settings: SourceSettings) -> Iterator[sa.Connection]:
    """Nothing is committed, and the databases that can be told so are opened read-only."""
    engine = _engine(settings)
    reached = False
    failure: ModipsError
    try:
        with engine.connect() as connection:
            if engine.name == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            if engine.driver == "psycopg":
                _allow_far_dates(connection.connection.driver_connection)
            reached = True
            yield connection.execution_options(stream_results=True, postgresql_readonly=True)
        return
    except sa.exc.SQLAlchemyError as error:
        kind = type(getattr(error, "orig", None) or error).__name__
        if reached and not getattr(error, "connection_invalidated", False):
            key = "query" if settings.query else "table"
            failure = InputError(f"source.{key}: the database refused it ({kind}); check it, and the right to read it")
        else:
            failure = ServiceError(f"the source's database cannot be reached ({kind}); check it and `source.url`")
    raise failure


def _allow_far_dates(connection: Any) -> None:
    """PostgreSQL has dates that Python lacks, such as `infinity`. Each is left as text, and spoils only its cell."""
    from psycopg import DataError
    from psycopg.types import datetime as loaders

    def lenient(strict: Any) -> type:
        def load(self: Any, data: Any) -> Any:
            try:
                return strict.load(self, data)
            except DataError:
                return bytes(data).decode() if b"infinity" in bytes(data) else OUT_OF_RANGE

        return type(strict.__name__, (strict,), {"load": load})

    for name in ("Date", "Timestamp", "Timestamptz"):
        connection.adapters.register_loader(name.lower(), lenient(getattr(loaders, f"{name}Loader")))


def _engine(settings: SourceSettings) -> sa.Engine:
    assert settings.url is not None
    written = settings.url.get_secret_value()
    if unset := [name for name in _VARIABLE.findall(written) if name not in os.environ]:
        raise InputError(f"source.url: set the environment variable {unset[0]}")

    def expanded(text: str) -> str:
        return _VARIABLE.sub(lambda found: os.environ[found[1]], text)

    try:
        # A password is put in after parsing, so that it needs no escaping.
        url = sa.make_url(re.sub(r"(?<!:)\$\{\w+\}|\$\{\w+\}(?!@)", lambda found: expanded(found[0]), written))
        url = url.set(password=expanded(url.password)) if url.password else url
        if url.get_backend_name() == "sqlite" and "uri" not in url.query and not Path(url.database or "").is_file():
            raise InputError("source.url: there is no such SQLite file; check its path")
        patience = {"connect_timeout": 20} if url.get_backend_name() == "postgresql" else {}
        return sa.create_engine(url, poolclass=sa.NullPool, connect_args=patience)
    except InputError:
        raise
    except ImportError as error:
        fault = f"source.url: the database's driver is not installed; install `{error.name}`"
    except (sa.exc.ArgumentError, ValueError):
        fault = "source.url: is not a SQLAlchemy URL; write it like postgresql://user:${PASSWORD}@host/database"
    raise InputError(fault)
