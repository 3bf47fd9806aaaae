"""Where modips keeps its state, and the settings that its libraries must find when they are imported."""

import os
import stat
from pathlib import Path

from platformdirs import user_data_path

from modips_engine.errors import InputError

_NO_CALLS_HOME = {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "GX_ANALYTICS_ENABLED": "false",
}


def home() -> Path:
    """The state folder, made if need be and closed to other users."""
    folder = _location()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if stat.S_IMODE(folder.stat().st_mode) & 0o077:
            folder.chmod(0o700)
    except OSError as error:
        raise InputError(
            f"Cannot keep state in {folder}: {error.strerror}. Set MODIPS_HOME to a folder that you own."
        ) from None
    return folder


def prepare_environment() -> None:
    """Call this before Prefect, MLflow or Great Expectations is imported. It creates nothing."""
    os.environ.update(_NO_CALLS_HOME)
    prefect_home = os.environ.get("PREFECT_HOME") or _location() / "prefect"
    os.environ["PREFECT_HOME"] = str(Path(prefect_home).expanduser().resolve())
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "600")


def default_destination() -> str:
    return str(home() / "releases")


def staging_folder(release_id: str) -> Path:
    """Where a release's files are kept from the moment that they are made."""
    folder = home() / "staging" / release_id
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def mlflow_database() -> Path:
    return home() / "mlflow.db"


def mlflow_artifacts() -> Path:
    return home() / "mlflow-artifacts"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(mlflow_database())


def sqlite_uri(path: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def _location() -> Path:
    return Path(os.environ.get("MODIPS_HOME") or user_data_path("modips", appauthor=False)).expanduser().resolve()
