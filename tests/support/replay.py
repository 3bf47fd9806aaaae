"""Checks a pipeline's privacy by running it on two neighbouring tables with the same noisy results.

If each mechanism's input moves by no more than was paid for, and all else is the same, the guarantee follows by
composition. The losses are worked out here from the mechanisms' laws, not taken from the product's prices.
"""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from modips_engine.boundary.privacy.noise import Noise
from modips_engine.simulation import SeededNoise
from tests.support.families import run

UNIT = {"column": "household", "max_rows": 3}
_SLACK = 1 + 1e-9


@dataclass(frozen=True)
class Call:
    mechanism: str
    exact: np.ndarray
    settings: tuple
    result: object


class Replayed(Noise):
    """Records each call. Given an earlier run's calls, it answers as they were answered."""

    def __init__(self, seed, earlier=None):
        self.calls, self._earlier, self._seed, self._generators = [], earlier, seed, 0
        self._noise = SeededNoise(np.random.default_rng(seed))

    def _call(self, mechanism, exact, *settings):
        if self._earlier is None:
            result = getattr(self._noise, mechanism)(exact, *settings)
        else:
            assert len(self.calls) < len(self._earlier), "one table leads to more mechanisms than the other"
            call = self._earlier[len(self.calls)]
            assert (mechanism, exact.shape, settings) == (call.mechanism, call.exact.shape, call.settings)
            result = call.result
        self.calls.append(Call(mechanism, exact.copy(), settings, result))
        return result

    def laplace(self, values, scale):
        return self._call("laplace", values, scale)

    def truncated_laplace(self, values, scale, low, high):
        return self._call("truncated_laplace", values, scale, low, high)

    def gaussian(self, values, scale):
        return self._call("gaussian", values, scale)

    def exponential(self, scores, scale):
        return self._call("exponential", scores, scale)

    def permute_and_flip(self, scores, scale):
        return self._call("permute_and_flip", scores, scale)

    def secret_generator(self):
        self._generators += 1
        return np.random.default_rng([self._seed, self._generators])


def check_neighbours(design, first, second, seed=0, **options):
    one = Replayed(seed)
    before = run(design, first, one, most_rows=200, **options)
    other = Replayed(seed, one.calls)
    after = run(design, second, other, most_rows=200, **options)

    assert [outcome.to_json() for outcome in before.outcomes] == [outcome.to_json() for outcome in after.outcomes]
    for part in ("rows", "axes", "supported"):
        assert getattr(before.sanitized, part) == getattr(after.sanitized, part), f"the {part} differ"
    for mine, theirs in zip(before.sets, after.sets, strict=True):
        np.testing.assert_equal(dict(mine.values), dict(theirs.values))
    for outcome, mine, theirs in zip(before.outcomes, one.calls, other.calls, strict=True):
        distance, loss = _distance_and_loss(mine, theirs, design.privacy.pure)
        assert distance <= outcome.sensitivity * _SLACK, f"{outcome.key} moves by more than its sensitivity"
        assert loss <= outcome.cost * _SLACK, f"{outcome.key} loses more than it paid"
    assert sum(outcome.cost for outcome in before.outcomes) <= design.privacy.cost


def _distance_and_loss(mine, theirs, pure):
    moves, scale = (mine.exact - theirs.exact).astype(float), mine.settings[0]
    if mine.mechanism == "gaussian":
        assert not pure
        return np.linalg.norm(moves), (moves**2).sum() / 2 / scale**2
    if mine.mechanism in ("exponential", "permute_and_flip"):
        epsilon = np.ptp(moves) / scale
        return np.abs(moves).max(), epsilon if pure else epsilon**2 / (8 if mine.mechanism == "exponential" else 2)
    epsilon = np.abs(moves).sum() / scale
    if (
        mine.mechanism == "truncated_laplace" and pure
    ):  # under zCDP only the range of the loss counts, which is as before
        epsilon += abs((_log_mass(mine.exact, *mine.settings) - _log_mass(theirs.exact, *mine.settings)).sum())
    return np.abs(moves).sum(), epsilon if pure else epsilon**2 / 2


def _log_mass(centres, scale, low, high):
    """Of Laplace noise within the bounds: a geometric series on each side."""
    assert ((low <= centres) & (centres <= high)).all()
    return np.log(-np.expm1((centres - high - 1) / scale) - np.exp(-1 / scale) * np.expm1((low - centres) / scale))


def _cells(column):
    """Values of a column, with its bounds and what lies far beyond them the likeliest."""
    if column.type == "date":
        far = [datetime.date(1700, 1, 1), datetime.date(2200, 1, 1)]
        values = st.sampled_from([column.min, column.max, *far]) | st.dates(column.min, column.max)
    elif column.numeric:
        within = (st.integers if column.type == "integer" else st.floats)(column.min, column.max)
        values = st.sampled_from([column.min, column.max, -(10**15), 10**15]) | within
    else:
        values = st.sampled_from(column.categories)
    return values | st.none() if column.nullable else values


@st.composite
def neighbours(draw, design):
    """Two tables that differ in their last unit, which can have more rows than it may keep, and all of them alike."""
    row = st.tuples(*map(_cells, design.columns.values()))
    alike = st.builds(lambda one, times: [one] * times, row, st.integers(3, 5))
    unit = (
        alike | st.lists(row, min_size=1, max_size=5) if design.privacy.unit else st.lists(row, min_size=1, max_size=1)
    )
    shared = draw(st.lists(unit, min_size=1, max_size=4)) * draw(st.sampled_from([1, 15]))
    lasts = [[draw(unit)], [draw(unit)] if design.privacy.neighbours == "replace" else []]
    return tuple(
        pd.DataFrame(
            [(*cells, 1000 + number) for number, rows in enumerate(shared + last) for cells in rows],
            columns=[*design.columns, UNIT["column"]],
        )
        for last in lasts
    )


def search(check, examples):
    quick = settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    quick(given(st.data())(check))()
