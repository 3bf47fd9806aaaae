"""An S3 server that misbehaves."""

import threading
from urllib.parse import urlsplit

import pytest

from modips_engine.errors import OutputError, ServiceError
from modips_io.home import staging_folder
from modips_io.ledger import open_ledger
from modips_io.release.publishing import publish
from modips_io.release.verification import verify
from modips_io.store import open_store, s3, s3_client
from tests.support.ledger import begin, publish_real, spec
from tests.support.postgres import free_port
from tests.support.s3 import damage_body


@pytest.fixture
def store(bucket, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "2")
    return open_store(f"s3://{bucket}/out")


def on(method, fault, times):
    """A hook that applies a fault to the next few requests of one method, and lists those that it met."""

    def hook(environ, start_response):
        if environ["REQUEST_METHOD"] == method and len(hook.met) < times:
            hook.met.append(environ["QUERY_STRING"])
            return fault(environ, start_response)
        return None

    hook.met = []
    return hook


def error_500(environ, start_response):
    environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
    start_response("500 Internal Server Error", [])
    return [b"<Error><Code>InternalError</Code></Error>"]


def damage(environ, start_response):
    damage_body(environ)


@pytest.mark.parametrize("fault", [error_500, damage])
def test_a_passing_fault_is_retried(store, s3_faults, fault):
    s3_faults.hook = first = on("PUT", fault, times=1)
    store.put("file", b"content")
    s3_faults.hook = second = on("PUT", fault, times=1)
    store.update("latest", lambda old: None if old else b"content")
    assert len(first.met) == len(second.met) == 1
    assert store.read("file") == store.read("latest") == b"content"


@pytest.mark.parametrize(("fault", "message"), [(error_500, "InternalError"), (damage, "arrived damaged")])
def test_a_lasting_fault_is_reported_and_a_later_run_mends_it(store, s3_faults, fault, message):
    writes = [lambda: store.put("file", b"content"), lambda: store.update("latest", lambda old: old or b"content")]
    for write in writes:
        s3_faults.hook = on("PUT", fault, times=100)
        with pytest.raises(ServiceError, match=message):
            write()
        s3_faults.hook = None
        write()
    assert store.read("file") == store.read("latest") == b"content"


@pytest.mark.parametrize("victim", ["set-02.parquet", "manifest.json", "latest.json"])
def test_a_release_that_was_damaged_on_its_way_is_finished_by_the_next_run(store, s3_faults, victim):
    def hook(environ, _):
        if environ["REQUEST_METHOD"] == "PUT" and environ["PATH_INFO"].endswith(victim):
            damage_body(environ)

    s3_faults.hook = hook
    with open_ledger() as ledger:
        with pytest.raises(ServiceError, match="arrived damaged"):
            publish_real(ledger, spec(), to=store.location)
        s3_faults.hook = None
        with begin(ledger, spec(), to=store.location) as run:
            assert run.reused
            location = publish(staging_folder(run.release_id), store).location
    assert verify(location) == []
    assert run.release_id.encode() in store.read("survey/latest.json")


def test_a_store_that_hangs_times_out(store, s3_faults, monkeypatch):
    monkeypatch.setenv("MODIPS_S3_TIMEOUT", "0.2")
    over = threading.Event()
    s3_faults.hook = hook = on("GET", lambda *_: over.wait(600) and None, times=100)
    with pytest.raises(ServiceError, match="Timeout"):
        store.read("file")
    over.set()
    assert hook.met


def test_an_upload_whose_answer_is_lost_is_not_taken_for_a_conflict(store, s3_faults):
    def stored_but_failed(environ, start_response):
        list(s3_faults.app(environ, lambda *_: None))
        start_response("503 Slow Down", [])
        return [b""]

    s3_faults.hook = on("PUT", stored_but_failed, times=1)
    store.put("file", b"content")
    assert store.read("file") == b"content"


def test_a_download_that_breaks_off_is_retried(store, s3_faults):
    def cut_short(environ, start_response):
        start_response("200 OK", [("Content-Length", "7")])
        return [b"con"]

    store.put("file", b"content")
    s3_faults.hook = on("GET", cut_short, times=1)
    assert store.read("file") == b"content"


def test_a_store_that_ignores_conditions_still_keeps_a_published_file(store, s3_faults):
    store.put("file", b"first")
    s3_faults.hook = lambda environ, _: environ.pop("HTTP_IF_NONE_MATCH", None) and None
    with pytest.raises(OutputError):
        store.put("file", b"other")
    assert store.read("file") == b"first"


def test_a_failed_multipart_upload_leaves_no_parts_behind(store, bucket, s3_faults, monkeypatch):
    monkeypatch.setattr(s3, "PART_BYTES", 10)
    s3_faults.hook = hook = on("PUT", error_500, times=100)
    with pytest.raises(ServiceError):
        store.put("large", b"more than ten bytes")
    assert "partNumber=1" in hook.met[0]
    assert not s3_client().list_multipart_uploads(Bucket=bucket).get("Uploads")


def test_a_listing_goes_past_a_thousand_objects(store, bucket):
    from moto.core import DEFAULT_ACCOUNT_ID
    from moto.s3.models import s3_backends

    keys = [f"many/{number:04}" for number in range(1005)]
    for key in keys:
        s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(bucket, f"out/{key}", b"")
    assert store.keys("many") == keys


def test_a_missing_bucket_or_server_is_a_failed_service(store, s3_server, monkeypatch):
    with pytest.raises(ServiceError, match="NoSuchBucket"):
        open_store("s3://no-such-bucket").read("file")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{urlsplit(s3_server).hostname}:{free_port()}")
    with pytest.raises(ServiceError, match="EndpointConnectionError"):
        store.read("file")
