import pytest
from prefect import flow

from tasks.stage import stage


class Tripwire(list):
    def __iter__(self):
        raise AssertionError("Prefect walked through an argument or a result")


@pytest.mark.usefixtures("prefect_api")
def test_prefect_neither_walks_nor_caches_a_stage():
    calls, big = [], Tripwire([1])

    @stage("Echoing")
    def echo(progress, value):
        calls.append(progress)
        return value

    @flow
    def twice():
        return echo(big) is big and echo(big) is big

    assert twice()
    assert len(calls) == 2
