"""Stores that differ in their conditional writes, as stubs before moto's server."""

import pytest

from modips_engine.errors import OutputError
from modips_io.ledger import open_ledger
from modips_io.store import open_store, s3
from tests.support.cli import modips
from tests.support.s3 import refusal
from tests.support.survey import write_survey


def backblaze(environ, start_response):
    if environ.keys() & {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"}:
        return refusal(environ, start_response, 501, "NotImplemented")
    return None


def cloudflare(environ, start_response):
    if not environ.get("HTTP_IF_MATCH", '"').startswith('"'):
        return refusal(environ, start_response, 400, "InvalidArgument")
    return None


def ceph(environ, start_response):
    if environ.get("HTTP_IF_MATCH", "").startswith('"'):
        return refusal(environ, start_response, 412, "PreconditionFailed")
    return None


def read_only(environ, start_response):
    return None if environ["REQUEST_METHOD"] == "GET" else refusal(environ, start_response, 403, "AccessDenied")


@pytest.mark.parametrize("kind", [backblaze, cloudflare, ceph])
def test_each_kind_of_store_takes_files_and_updates_and_keeps_what_it_has(bucket, s3_faults, monkeypatch, kind):
    monkeypatch.setattr(s3, "PART_BYTES", 5 * 2**20)
    s3_faults.hook = kind
    open_store(f"s3://{bucket}").check_writable("survey")
    for key, content in {"small": b"first", "large": bytes(5 * 2**20 + 1)}.items():
        store = open_store(f"s3://{bucket}")
        store.put(key, content)
        with pytest.raises(OutputError, match="never overwritten"):
            store.put(key, b"other")
        assert store.read(key) == content
    for _ in range(3):
        store.update("count", lambda old: (old or b"") + b"+")
    assert store.read("count") == b"+++"


@pytest.mark.parametrize("kind", [cloudflare, ceph])
def test_an_update_that_is_overtaken_builds_on_the_winner(bucket, s3_faults, kind):
    s3_faults.hook, store = kind, open_store(f"s3://{bucket}")
    store.put("list", b"a")

    def append(old):
        if old == b"a":
            store.update("list", lambda _: b"ab")
        return old + b"c"

    store.update("list", append)
    assert store.read("list") == b"abc"


def test_a_store_that_takes_no_writes_costs_nothing_and_one_without_conditions_is_published_to(
    bucket, s3_faults, prefect_api, mlflow_store, tmp_path
):
    command = ["release", write_survey(tmp_path), "--to", f"s3://{bucket}", "--json"]
    s3_faults.hook = read_only
    refused = modips(*command)
    assert (refused.code, "AccessDenied" in refused.stderr) == (5, True)
    with open_ledger() as ledger:
        assert [(release.status, len(release.outcomes)) for release in ledger.releases()] == [("returned", 0)]
    s3_faults.hook = backblaze
    published = modips(*command).json
    assert (published["reused"], modips("verify", published["location"]).code) == (False, 0)
    s3_faults.hook = read_only
    assert modips(*command).json["reused"]
