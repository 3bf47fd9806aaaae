"""A reader with no keys. Every server is on loopback, and the search for credentials never leaves the process."""

import datetime
import ipaddress
import json
import os
import threading
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from werkzeug import Request, Response
from werkzeug.serving import make_server
from werkzeug.utils import redirect

from modips_io import load_release
from modips_io.release.publishing import publish
from modips_io.store import open_store, s3_client
from tests.support.cli import modips
from tests.support.releases import RELEASE_ID, people, published_release
from tests.support.s3 import refusal


@pytest.fixture
def release(tmp_path):
    return Path(published_release(tmp_path, [people(0, 40), people(1, 40)]))


def self_signed(path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return str(path)


@pytest.fixture
def site(tmp_path):
    """Serves the store under `/open data`. `site.answers` are given first, and `site.absent` for a missing file."""

    @Request.application
    def serve(request):
        if server.answers:
            return server.answers.pop()
        if request.path.startswith("/moved/"):
            return redirect(request.path.replace("/moved/", "/open data/"))
        path = tmp_path / "store" / request.path.removeprefix("/open data/")
        return Response(path.read_bytes()) if path.is_file() else Response(status=server.absent)

    certificate = self_signed(tmp_path / "site.pem")
    os.environ.update(SSL_CERT_FILE=certificate, no_proxy="127.0.0.1")
    server = make_server("127.0.0.1", 0, serve, ssl_context=(certificate, None))
    server.answers, server.absent, server.root = [], 404, f"https://127.0.0.1:{server.server_port}"
    server.survey = f"{server.root}/open data/survey"
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.shutdown()


def assert_reads_like(place, release):
    assert load_release(place).sets[1].equals(load_release(release).sets[1])
    here, there = (modips("analyze", each, "--mean", "age", "--json").stdout for each in (release, place))
    assert "age" in here and here == there
    verified = modips("verify", f"{place}/{RELEASE_ID}/", "--json")
    assert (verified.json["verified"], "cannot be listed" in verified.stderr) == (True, True)
    assert modips("verify", f"{place}-misspelt").code == 2


@pytest.mark.parametrize("absent", [404, 403])
def test_a_release_is_read_and_verified_at_a_web_address(release, site, absent):
    site.absent = absent
    assert_reads_like(site.survey, release)
    (release / "sets/set-02.parquet").unlink()
    (release / "report.html").write_text("edited")
    (release / "manifest.json").write_bytes((release / "manifest.json").read_bytes() + b" ")
    result = modips("verify", f"{site.root}/moved/survey/latest.json")
    assert result.code == 4
    for difference in ("set-02.parquet is missing", "report.html does not have", "that latest.json gives"):
        assert difference in result.stderr


def test_a_site_that_fails_is_tried_again_and_is_not_taken_for_a_missing_release(release, site, tmp_path):
    site.answers = [Response(status=503)]
    assert modips("verify", site.survey).code == 0
    for answer, cause in [(Response(status=503), "HTTP 503"), (redirect(site.survey.replace("s:", ":")), "TLS")]:
        site.answers = [answer] * 3
        result = modips("verify", site.survey)
        assert (result.code, cause in result.stderr) == (5, True)
    os.environ["SSL_CERT_FILE"] = self_signed(tmp_path / "other.pem")
    result = modips("verify", site.survey)
    assert (result.code, "not trusted" in result.stderr) == (5, True)


@pytest.mark.parametrize("address", ["https://", "https://me:hunter2@127.0.0.1:9/a", "https://127.0.0.1:9/a?hunter2"])
def test_a_bad_address_is_bad_input(address):
    result = modips("verify", address)
    assert (result.code, "hunter2" in result.stderr) == (2, False)


@pytest.fixture
def stub_bucket(bucket, s3_faults):
    """As Amazon documents a bucket that grants everyone `s3:GetObject` alone, which moto does not enforce."""

    def hook(environ, start_response):
        signature = environ.get("HTTP_AUTHORIZATION", "")
        if "=testing/" in signature:
            return None
        if signature:
            return refusal(environ, start_response, 403, "InvalidAccessKeyId")
        if environ["PATH_INFO"].partition("/public/")[2] not in published():
            return refusal(environ, start_response, 403, "AccessDenied")
        return None

    def published():
        from moto.core import DEFAULT_ACCOUNT_ID
        from moto.s3.models import s3_backends

        return [key.removeprefix("public/") for key in s3_backends[DEFAULT_ACCOUNT_ID]["aws"].get_bucket(bucket).keys]

    s3_faults.hook = hook
    return bucket


@pytest.mark.parametrize("kind", ["stub_bucket", pytest.param("minio_bucket", marks=pytest.mark.services)])
def test_a_public_bucket_is_read_with_no_keys_or_with_those_of_another_store(release, tmp_path, request, kind):
    bucket = request.getfixturevalue(kind)
    for prefix in ("public", "private"):
        publish(tmp_path / "staging", open_store(f"s3://{bucket}/{prefix}"))
    grant = {"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject"}
    policy = {"Version": "2012-10-17", "Statement": [grant | {"Resource": f"arn:aws:s3:::{bucket}/public/*"}]}
    s3_client().put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))
    public, private = (f"s3://{bucket}/{prefix}/survey" for prefix in ("public", "private"))
    assert modips("verify", private).code == 0

    os.environ["AWS_ACCESS_KEY_ID"] = "of-another-store"
    assert modips("verify", public).code == 0
    result = modips("verify", private)
    assert (result.code, "InvalidAccessKeyId" in result.stderr) == (5, True)

    assert os.environ["AWS_EC2_METADATA_DISABLED"] == "true"
    assert not [name for name in os.environ if name.startswith("AWS_CONTAINER_")]
    os.environ.update(AWS_ACCESS_KEY_ID="", AWS_SECRET_ACCESS_KEY="", BOTO_CONFIG=os.devnull)
    assert_reads_like(public, release)
    result = modips("verify", private)
    assert (result.code, "needs AWS keys" in result.stderr) == (2, True)
