"""MLflow's tables take seconds to create, so tests copy an empty database."""

import shutil

import pytest


@pytest.fixture(scope="session")
def _empty_mlflow(tmp_path_factory):
    from modips_io.tracking.connection import create_store

    path = tmp_path_factory.mktemp("mlflow") / "mlflow.db"
    create_store(path)
    return path


@pytest.fixture
def mlflow_store(home, _empty_mlflow):
    """A client of the MLflow store in the test's home."""
    from mlflow import MlflowClient

    from modips_io.home import tracking_uri

    uri = tracking_uri()
    shutil.copyfile(_empty_mlflow, home / "mlflow.db")
    return MlflowClient(uri)
