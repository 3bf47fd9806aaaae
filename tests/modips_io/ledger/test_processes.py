"""Races and deaths, with real processes."""

import importlib
import multiprocessing
import os
import signal
import time
from decimal import Decimal

import pytest

from modips_io.ledger import CapReached, open_ledger
from tests.support.ledger import begin, finish, outcome, spec, spend, table

FORK = multiprocessing.get_context("fork")  # spares each child the imports

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def race(count, attempt):
    """Each process opens the ledger, which is new, at the same moment."""
    importlib.import_module("alembic.command")
    start, results = FORK.Barrier(count), FORK.SimpleQueue()

    def child(number):
        start.wait()
        with open_ledger() as ledger:
            try:
                results.put(attempt(ledger, number))
            except CapReached:
                results.put("refused")

    children = [FORK.Process(target=child, args=(number,), daemon=True) for number in range(count)]
    for process in children:
        process.start()
    for process in children:
        process.join(600)
    assert [process.exitcode for process in children] == [0] * count
    return [results.get() for _ in children]


@pytest.mark.parametrize("again", [False, True])
def test_eight_race_for_a_budget_that_fits_three(database, again):
    wanted = spec("0.3")
    results = race(8, lambda ledger, n: spend(ledger, wanted, table(0 if again else n), again=again).release.id)
    assert results.count("refused") == 5
    with open_ledger() as ledger:
        assert {release.id for release in ledger.releases()} == set(results) - {"refused"}
        assert ledger.standing("people").spent == Decimal("0.9")


def test_runs_of_the_same_release_at_once_make_one(database):
    wanted, waited = spec(), FORK.Semaphore(0)

    def attempt(ledger, number):
        with begin(ledger, wanted, on_wait=waited.release) as run:
            if not run.reused:
                assert waited.acquire(timeout=600) and waited.acquire(timeout=600)
            return finish(run).id, run.reused

    results = race(3, attempt)
    assert len({release_id for release_id, _ in results}) == 1
    assert sorted(reused for _, reused in results) == [False, True, True]


def killed(noise, **options):
    """Kill a run, and give its release once the ledger has seen that it is dead."""

    def child():
        with open_ledger() as ledger, begin(ledger, spec("1"), **options) as run:
            for each in noise:
                run.commit(each)
            os.kill(os.getpid(), signal.SIGKILL)

    process = FORK.Process(target=child)
    process.start()
    process.join(600)
    assert process.exitcode == -signal.SIGKILL
    with open_ledger() as ledger:
        deadline = time.monotonic() + 60  # PostgreSQL takes a moment to end the session
        while (release := ledger.releases()[-1]).status == "running" and time.monotonic() < deadline:
            time.sleep(0.05)
    return release


@pytest.mark.parametrize("again", [False, True])
def test_a_killed_run_is_taken_over_with_its_noise(database, again):
    noise = outcome()
    dead = killed([noise], again=again)
    with open_ledger() as ledger, begin(ledger, spec("1"), again=again, on_wait=pytest.fail) as run:
        assert (dead.status, run.release.id, run.standing.releases) == ("stopped", dead.id, 1)
        assert [kept.to_json() for kept in run.outcomes()] == [noise.to_json()]


def test_a_run_killed_before_any_noise_frees_its_budget(database):
    assert killed([]).status == "returned"
    with open_ledger() as ledger:
        assert spend(ledger, spec("1"), table(1)).standing.spent == 1
