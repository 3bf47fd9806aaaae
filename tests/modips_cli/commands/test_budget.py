import json
import os
from fractions import Fraction

import pytest

from modips_io.ledger import open_ledger
from modips_io.tracking import track
from tests.support.cli import modips
from tests.support.ledger import COLUMNS, publish_real, spec, spend, stopped, table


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


def test_the_accounts_that_began_and_resumed_a_release_are_shown(ledger, mlflow_store):
    os.environ["SUDO_USER"] = "ada"
    stopped(ledger, spec(), Fraction(1, 100))
    os.environ["SUDO_USER"] = "grace"
    spend(ledger, spec())
    track(ledger)
    (release,) = modips("budget", "--json").json["populations"][0]["releases"]
    acts = [(act["kind"], act["account"].partition("@")[0]) for act in release["acts"]]
    assert acts == [("reserved", "ada"), ("resumed", "grace"), ("published", "grace")]
    shown = modips("budget", "people").stdout
    assert "ada@" in shown and "grace@" in shown
    (run,) = mlflow_store.search_runs([mlflow_store.get_experiment_by_name("people").experiment_id])
    assert run.data.tags["run_by"] == ", ".join(act["account"] for act in release["acts"][:2])


def test_the_budget_the_audit_and_mlflow_agree_about_an_abandoned_release(ledger, mlflow_store):
    release_id = stopped(ledger, spec("0.5"), Fraction(1, 8)).release_id
    publish_real(ledger, spec("0.25"), table(1))
    track(ledger)
    os.environ["SUDO_USER"] = "ada"
    assert modips("budget", "abandon", release_id).code == 2
    assert "is charged ε = 0.125" in modips("budget", "abandon", release_id, "--reason", "the data changed").stdout

    (people,) = modips("budget", "--json").json["populations"]
    release = people["releases"][0]
    assert (people["spent"], release["epsilon"], release["status"]) == (0.375, 0.125, "abandoned")
    assert f"abandoned {release_id}: the data changed" in " ".join(modips("budget", "people").stdout.split())
    assert modips("audit", "--json").json["differences"] == []
    later, run = mlflow_store.search_runs([mlflow_store.get_experiment_by_name("people").experiment_id])
    assert (run.info.status, run.data.metrics["epsilon"], run.data.params["requested_epsilon"]) == (
        "KILLED",
        0.125,
        "0.5",
    )
    assert run.data.tags["abandoned"].startswith("ada@") and run.data.tags["reason"] == "the data changed"
    curve = mlflow_store.get_metric_history(later.info.run_id, "cumulative_epsilon")
    assert sorted((point.step, point.value) for point in curve) == [(1, 0.125), (2, 0.375)]
