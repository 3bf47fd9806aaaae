"""No test sees the user's home, ledger, servers or cloud account."""

import atexit
import os
import shutil
import tempfile
from unittest import mock

import pytest

from modips_io.home import prepare_environment

pytest_plugins = [f"tests.support.{name}" for name in ("s3", "postgres", "ceph", "stores", "ledger", "mlflow")]


def pytest_configure():
    for name in [name for name in os.environ if name.startswith(("MODIPS_", "MLFLOW_", "PREFECT_", "AWS_"))]:
        del os.environ[name]
    scratch = tempfile.mkdtemp(prefix="modips-tests-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    os.environ.update(
        MODIPS_HOME=scratch,
        AWS_ACCESS_KEY_ID="testing",
        AWS_SECRET_ACCESS_KEY="testing",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_ENDPOINT_URL="http://127.0.0.1:9",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    )
    prepare_environment()


@pytest.fixture(autouse=True)
def home(tmp_path_factory):
    """A MODIPS_HOME of the test's own, not yet created. The environment is put back afterwards."""
    folder = tmp_path_factory.mktemp("state") / "home"
    with mock.patch.dict(os.environ, MODIPS_HOME=str(folder)):
        yield folder


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """One server for all tests that run a flow, and the folder that holds its database and log."""
    from flows.server import own_server, state_folder

    with mock.patch.dict(os.environ, MODIPS_HOME=str(tmp_path_factory.mktemp("prefect"))):
        folder, starting = state_folder(), own_server()
        server = starting.__enter__()
    yield server, folder
    starting.__exit__(None, None, None)


@pytest.fixture
def prefect_api(home, prefect_server):
    """Points this process and its children at the shared server."""
    from flows.server import connected

    server, _ = prefect_server
    os.environ.update(PREFECT_API_URL=server.url, PREFECT_API_AUTH_STRING=server.login)
    with connected(server):
        yield server
