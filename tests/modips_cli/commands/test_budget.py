import json
import os

import pytest

from modips_io.ledger import open_ledger
from tests.support.cli import modips
from tests.support.ledger import COLUMNS, spec, spend


@pytest.fixture
def spent(tmp_path):
    with open_ledger() as ledger:
        return [spend(ledger, spec(epsilon), to=tmp_path / "out").release.id for epsilon in ("0.1", "0.2")]


def test_a_new_home_has_spent_nothing():
    assert modips("budget").stdout == "Nothing has been spent.\n"
    assert modips("budget", "--json").json == {"populations": []}


def test_spending_is_shown_by_population(spent):
    assert modips("budget").stdout.splitlines()[1].split() == ["people", "2", "0.3", "0.7", "1", "0"]
    assert all(release_id in modips("budget", "people").stdout for release_id in spent)
    (people,), (first, second) = modips("budget", "--json").json["populations"], spent
    assert (people["spent"], people["remaining"], people["cap"]) == (0.3, 0.7, {"epsilon": 1, "delta": 0})
    assert [(one["release_id"], one["supersedes"]) for one in people["releases"]] == [(first, None), (second, first)]


def test_a_cap_is_changed_with_a_recorded_reason(spent):
    assert modips("budget", "set", "people", "--epsilon", "2.5", "--reason", "the {board} agreed").code == 0
    (people,) = modips("budget", "people", "--json").json["populations"]
    assert (people["remaining"], people["cap_changes"][0]["reason"]) == (2.2, "the {board} agreed")
    assert "set the cap to ε = 2.5, δ = 0: the {board} agreed" in modips("budget", "people").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        "people --epsilon 2",
        "people --reason why",
        "people --epsilon 2 --reason=",
        "peple --epsilon 2 --reason why",
        *(f"people --epsilon={number} --reason why" for number in ("0", "-1", "nan", "inf", "two")),
        "people --delta 1 --reason why",
    ],
)
def test_a_bad_change_changes_nothing(spent, arguments):
    assert modips("budget", "set", *arguments.split()).code == 2
    assert modips("budget", "--json").json["populations"][0]["cap_changes"] == []


def test_recover_charges_a_new_ledger(spent, tmp_path):
    os.environ["MODIPS_LEDGER_URL"] = f"sqlite:///{tmp_path}/new.db"
    document = {"name": "survey", "source": {"path": "gone.csv"}, "privacy": {"epsilon": 0.1}, "columns": COLUMNS}
    (tmp_path / "spec.yaml").write_text(json.dumps(document | {"budget": {"population": "people", "epsilon": 1}}))
    result = modips("budget", "recover", tmp_path / "spec.yaml", "--to", tmp_path / "out", "--reason", "disk failure")
    assert all(release_id in result.stdout for release_id in spent)
    assert modips("budget", "--json").json["populations"][0]["spent"] == 0.3
