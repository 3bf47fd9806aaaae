"""The whole flow against Ceph's S3 gateway, which differs from moto where it matters."""

import json

import pytest

from modips_io import load_release
from modips_io.store import open_store
from tests.support.cli import modips
from tests.support.survey import write_survey


@pytest.mark.on_demand
def test_releases_to_ceph_verify(ceph_bucket, prefect_api, mlflow_store, tmp_path):
    spec, to = write_survey(tmp_path), f"s3://{ceph_bucket}/public"
    first = modips("release", spec, "--to", to, "--json").json
    second = modips("release", spec, "--to", to, "--json", "--again").json
    assert modips("release", spec, "--to", to, "--json").json == second | {"reused": True}
    assert [modips("verify", release["location"]).code for release in (first, second)] == [0, 0]
    assert json.loads(open_store(to).read("survey/latest.json"))["release_id"] == second["release_id"]
    assert len(load_release(second["location"]).sets) == 2
    assert modips("audit").code == 0
