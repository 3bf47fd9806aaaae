from pathlib import Path

import pytest

from tests.support import prefect
from tests.support.cli import modips
from tests.support.survey import releases, spent, write_spec, write_survey

pytestmark = pytest.mark.usefixtures("mlflow_store")


def test_a_held_release_is_published_only_by_approve(tmp_path, prefect_api):
    public = tmp_path / "public"
    spec = write_survey(tmp_path, name="held", publish={"to": "public", "hold": True})
    held = modips("release", spec, "--json").json
    assert (held["location"], held["sets"]) == (None, [])
    assert modips("analyze", held["held"], "--mean", "age").code == 0

    without_hold = modips("release", write_spec(tmp_path, name="held", publish={"to": "public"}))
    assert f"modips approve {held['release_id']}" in without_hold.stdout
    assert not list(public.rglob("*.*"))
    assert [each["release_id"] for each in modips("approve", "--json").json] == [held["release_id"]]

    approved = modips("approve", held["release_id"], "--by", "disclosure board", "--json").json
    assert approved["location"] == str(public / "held" / held["release_id"])
    assert modips("verify", approved["location"]).code == 0
    assert modips("approve", held["release_id"], "--by", "someone else", "--json").json == approved
    (release,) = releases("held")
    assert release.approval.by == "disclosure board" and release.approval.at > release.created
    assert spent("held-people") == 1
    assert modips("approve", "--json").json == []
    for event in ("modips.release.held", "modips.release.published"):
        assert prefect.eventually(lambda event=event: prefect.events(prefect_api, "held", event))


@pytest.mark.usefixtures("prefect_api")
def test_sets_that_changed_while_held_cannot_be_approved(tmp_path):
    held = modips("release", write_survey(tmp_path, publish={"hold": True}), "--json").json
    with Path(held["held"], "sets/set-01.parquet").open("ab") as file:
        file.write(b"edited")
    assert modips("approve", held["release_id"]).code == 4
    assert releases()[0].approval is None


def test_an_unknown_release_cannot_be_approved():
    result = modips("approve", "20200101-000000-abcdef")
    assert result.code == 2 and "20200101-000000-abcdef" in result.stderr
