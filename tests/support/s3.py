"""A real S3 server on loopback (moto's), which can be told to misbehave."""

import functools
import io
import logging
import os
import threading
import uuid

import pytest


class Faults:
    """A WSGI layer before the server. `hook(environ, start_response)` may answer a request itself, or alter it."""

    def __init__(self, app):
        self.app = app
        self.hook = None
        self.one_at_a_time = threading.Lock()  # moto tests a condition and writes in two steps

    def __call__(self, environ, start_response):
        answer = self.hook(environ, start_response) if self.hook else None
        if answer is not None:
            return answer
        with self.one_at_a_time:
            return self.app(environ, start_response)


def damage_body(environ):
    """Flip a bit of the request's body, as a bad network or disk would."""
    body = bytearray(environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"])))
    body[0] ^= 1
    environ["wsgi.input"] = io.BytesIO(body)


@pytest.fixture(scope="session")
def _s3_service():
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    faults = Faults(create_backend_app("s3"))
    server = make_server("127.0.0.1", 0, faults, threaded=True)
    thread = threading.Thread(target=server.serve_forever, daemon=True)
    thread.start()
    yield f"http://127.0.0.1:{server.server_port}", faults
    server.shutdown()
    thread.join()


@pytest.fixture(scope="session")
def s3_server(_s3_service):
    """The endpoint's URL."""
    return _s3_service[0]


@pytest.fixture
def s3_faults(_s3_service):
    yield _s3_service[1]
    _s3_service[1].hook = None


def point_at(monkeypatch, endpoint, key="testing", secret="testing"):
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", key)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", secret)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@functools.cache
def _client(endpoint):
    from modips_io.store import s3_client

    return s3_client()


def new_bucket():
    name = f"test-{uuid.uuid4().hex[:12]}"
    _client(os.environ["AWS_ENDPOINT_URL"]).create_bucket(Bucket=name)
    return name


@pytest.fixture
def bucket(s3_server, monkeypatch):
    """The name of an empty bucket, with the AWS settings pointing at its server."""
    point_at(monkeypatch, s3_server)
    return new_bucket()


def refusal(environ, start_response, status, code):
    environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
    start_response(f"{status} {code}", [])
    return [f"<Error><Code>{code}</Code></Error>".encode()]
