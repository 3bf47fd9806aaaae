"""The policy's rules on writes, applied by a stub as Amazon documents them."""

import json
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from botocore.exceptions import ClientError

from modips_io.ledger import open_ledger
from modips_io.ledger.evidence import note_populations
from modips_io.release.verification import verify
from modips_io.store import open_store, s3, s3_client
from tests.support.ledger import publish_real, spec, table
from tests.support.s3 import refusal

POLICY = Path(__file__).parents[2] / "deploy/bucket-policy.json"


def enforcing(bucket):
    statements = json.loads(POLICY.read_text().replace("BUCKET", bucket).replace("PREFIX", "public"))["Statement"]

    def hook(environ, start_response):
        method, query = environ["REQUEST_METHOD"], environ["QUERY_STRING"]
        if method not in ("PUT", "POST"):
            return None
        creates = "partNumber" not in query if method == "PUT" else "uploadId" in query
        facts = {
            ("Null", "s3:if-none-match"): "HTTP_IF_NONE_MATCH" not in environ,
            ("Null", "s3:if-match"): "HTTP_IF_MATCH" not in environ,
            ("Bool", "s3:ObjectCreationOperation"): creates,
        }
        effects = {
            each["Effect"]
            for each in statements
            if "s3:PutObject" in each["Action"]
            and fnmatchcase(f"arn:aws:s3:::{environ['PATH_INFO'][1:]}", each["Resource"])
            and all(
                facts[operator, key] == (value == "true")
                for operator, tests in each.get("Condition", {}).items()
                for key, value in tests.items()
            )
        }
        return None if effects == {"Allow"} else refusal(environ, start_response, 403, "AccessDenied")

    return hook


def test_the_role_can_publish_and_cannot_overwrite(bucket, s3_faults, monkeypatch):
    s3_faults.hook, store = enforcing(bucket), open_store(f"s3://{bucket}/public")
    store.check_writable("survey")
    with open_ledger() as ledger:
        locations = [publish_real(ledger, spec(), table(seed), to=store.location) for seed in range(2)]
        release = ledger.releases()[-1]
    latest = locations[1].rpartition("/")[2]
    for populations in (["a"], ["a", "b"]):
        note_populations(store, release, populations)
    assert list(map(verify, locations)) == [[], []]
    assert latest.encode() in store.read("survey/latest.json")
    monkeypatch.setattr(s3, "PART_BYTES", 5 * 2**20)
    store.put(f"survey/{latest}/large", bytes(5 * 2**20 + 1))

    client = s3_client()
    for key in store.keys():  # noqa: SIM118 - not a dict
        address = {"Bucket": bucket, "Key": f"public/{key}"}
        swap = {"IfMatch": client.head_object(**address)["ETag"]}
        for condition in [{}, swap] if key.count("/") > 1 else [{}]:
            with pytest.raises(ClientError, match="AccessDenied"):
                client.put_object(**address, **condition, Body=b"other")
