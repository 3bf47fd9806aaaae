"""Throwaway MinIO and SeaweedFS servers on loopback."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager, suppress

import pytest

from modips_io.store import s3_client
from tests.support.postgres import free_port
from tests.support.prefect import eventually
from tests.support.s3 import new_bucket, point_at

KEY, SECRET = "curator", "curators-secret"


@contextmanager
def _running(command, port, folder, **environment):
    """Gives the endpoint once it takes a write."""
    from botocore.exceptions import BotoCoreError, ClientError

    if not shutil.which(command[0]):
        pytest.fail(f"These tests need `{command[0]}` on PATH. conda-forge has minio-server and seaweedfs.")
    endpoint, log = f"http://127.0.0.1:{port}", folder / "log"
    with pytest.MonkeyPatch.context() as patch, log.open("wb") as output:
        point_at(patch, endpoint, KEY, SECRET)
        patch.setenv("AWS_MAX_ATTEMPTS", "1")
        client = s3_client()
        process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=output, stderr=output)

    def ready():
        assert process.poll() is None, log.read_text()
        with suppress(BotoCoreError, ClientError):
            client.create_bucket(Bucket="ready")
        with suppress(BotoCoreError, ClientError):
            return client.put_object(Bucket="ready", Key="ready", Body=b"ready")

    try:
        eventually(ready, seconds=120)
        yield endpoint
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def minio_server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("minio"), free_port()
    command = ["minio", "server", "--address", f"127.0.0.1:{port}", "--certs-dir", "certs", "data"]
    settings = {"MINIO_ROOT_USER": KEY, "MINIO_ROOT_PASSWORD": SECRET, "MINIO_BROWSER": "off", "MINIO_UPDATE": "off"}
    with _running(command, port, folder, **settings) as endpoint:
        yield endpoint


@pytest.fixture(scope="session")
def seaweed_server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("seaweed"), free_port()
    curator = {"name": KEY, "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [curator]}))
    command = ["weed", "server", "-dir=.", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]
    command += ["-volume.max=1000", "-master.volumeSizeLimitMB=16", "-s3", "-s3.config=s3.json", "-s3.port.iceberg=0"]
    command += [f"-{part}.port={free_port()}" for part in ("master", "volume", "filer")] + [f"-s3.port={port}"]
    command += [f"-{part}.port.grpc={free_port()}" for part in ("master", "volume", "filer", "s3")]
    with _running(command, port, folder) as endpoint:
        yield endpoint


@pytest.fixture
def minio_bucket(minio_server, monkeypatch):
    point_at(monkeypatch, minio_server, KEY, SECRET)
    return new_bucket()


@pytest.fixture
def seaweed_bucket(seaweed_server, monkeypatch):
    point_at(monkeypatch, seaweed_server, KEY, SECRET)
    return new_bucket()
