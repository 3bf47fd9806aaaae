"""A client of MLflow that gives up quickly, prints nothing, and has the tracking lock."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from modips_engine.errors import ModipsError, ServiceError
from modips_io.home import mlflow_artifacts, mlflow_database, prepare_environment, sqlite_uri, tracking_uri
from modips_io.ledger import Ledger
from modips_io.ledger.locks import wait_for_lock

_PATIENCE = 15  # seconds, for one request
_TURN = 120  # seconds to wait while another command writes
_CLIENT_SETTINGS = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": str(_PATIENCE),
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",  # the next run is the retry
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}


@contextmanager
def connected(ledger: Ledger) -> Iterator[Any]:
    """Any failure inside becomes a `ServiceError` that gives only its type, as the URI can hold a password."""
    prepare_environment()
    for name, value in _CLIENT_SETTINGS.items():
        os.environ.setdefault(name, value)
    from mlflow import MlflowClient

    logging.getLogger("mlflow").setLevel(logging.ERROR)
    uri = tracking_uri()
    if uri.startswith("databricks") and not experiment_prefix().startswith("/"):
        raise ServiceError("Databricks names experiments by path: set MODIPS_MLFLOW_PREFIX, say to /Shared/modips-.")
    unlock = wait_for_lock(ledger.book.database, "tracking", _TURN)
    if unlock is None:
        raise ServiceError("MLflow is busy with another command.")
    try:
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            create_store(mlflow_database())
        elif uri.startswith(("postgresql", "mysql")):
            # MLflow itself would go on trying for minutes.
            sa.create_engine(uri, connect_args={"connect_timeout": _PATIENCE}, poolclass=sa.NullPool).connect().close()
        yield MlflowClient(uri)
    except ModipsError:
        raise
    except Exception as error:
        place = "MLFLOW_TRACKING_URI" if os.environ.get("MLFLOW_TRACKING_URI") else mlflow_database()
        raise ServiceError(f"MLflow at {place} failed or cannot be reached ({kind_of(error)}).") from None
    finally:
        unlock()


def kind_of(error: Exception) -> str:
    return str(getattr(error, "error_code", type(error).__name__))


def experiment_prefix() -> str:
    return os.environ.get("MODIPS_MLFLOW_PREFIX", "")


def artifact_root() -> Path | None:
    """A server keeps artifacts itself. With a bare database, MLflow would put them in the working folder."""
    return None if tracking_uri().startswith(("http:", "https:", "databricks")) else mlflow_artifacts()


def create_store(path: Path) -> None:
    """MLflow makes its tables in many steps, and cannot open a database in which it was interrupted."""
    if path.exists():
        return
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    prefix = f".{path.name}.draft-"
    for leftover in path.parent.glob(f"{prefix}*"):
        leftover.unlink()
    draft = path.with_name(prefix + os.urandom(4).hex())  # MLflow keeps an engine for each name that it has opened
    SqlAlchemyStore(sqlite_uri(draft), (path.parent / "mlflow-artifacts").as_uri()).engine.dispose()
    draft.replace(path)
