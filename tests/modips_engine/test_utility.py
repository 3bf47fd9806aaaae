from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from modips_engine import stages
from modips_engine.assessment import FIGURES, PAIRS, Assessment
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.simulation import MemoryJournal, SeededNoise
from modips_engine.utility import count_rows_in

ROWS = 4000
LEVELS = {name: {"type": "categorical", "levels": [0, 1, 2, 3]} for name in "abcd"}
AMOUNT = {"x": {"type": "continuous", "min": 0, "max": 1000, "bins": [0, 1000]}}


def related(seed, tie=0.5):
    rng = np.random.default_rng(seed)
    common = rng.integers(0, 4, ROWS)
    return Table({n: np.where(rng.random(ROWS) < tie, common, rng.integers(0, 4, ROWS)).astype("u1") for n in LEVELS})


def assess(source, sets, columns=LEVELS, epsilon=10**6, journal=None):
    design = Design(columns=columns, privacy={"epsilon": epsilon})
    noise = SeededNoise(np.random.default_rng(0))
    accounts = stages.open_accounts(design, Confidential(source), journal or MemoryJournal(), noise)
    scored = stages.score(design, sets)
    return stages.utility(scored, count_rows_in(sets, scored.tables), ROWS, accounts)


def distance(first, second, way):
    def shares(table, names):
        return np.bincount(np.ravel_multi_index([table[n] for n in names], [4] * way), minlength=4**way) / len(table)

    return np.mean([np.abs(shares(first, n) - shares(second, n)).sum() / 2 for n in combinations(LEVELS, way)])


def test_the_figures_are_the_mean_distances():
    sets = [related(1), related(2)]
    expected = [distance(related(0), Table.stack(sets), way) for way in (1, 2, 3)]
    assert list(assess(related(0), sets).distances.values()) == pytest.approx(expected, abs=1e-5)


def test_the_yardsticks_are_what_a_fresh_sample_and_independent_columns_score():
    found = assess(related(0), [related(seed) for seed in range(1, 6)])
    apart = Table.stack([related(seed, tie=0) for seed in range(5)])
    for way, figure in enumerate(FIGURES[1:], start=2):
        fresh = np.mean([distance(related(seed), related(seed + 20), way) for seed in range(20)])
        assert found.fresh_sample[figure] == pytest.approx(fresh, rel=0.07)
        assert found.independent_columns[figure] == pytest.approx(distance(related(0), apart, way), rel=0.07)
    assert (found.warnings, Assessment.of(found.flat())) == ([], found)


def test_sets_that_lost_the_relations_are_warned_of_and_get_wide_intervals():
    good, bad = (assess(related(0), [related(seed, tie) for seed in range(1, 6)]) for tie in (0.5, 0))
    assert "no better than independent columns" in bad.warnings[0]
    assert good.factors["mean"].scale < 4 and bad.factors["mean"].scale > 50


@pytest.mark.parametrize(("top", "least"), [(1000, 0.85), (10.4, 0.03)])
def test_a_bad_bin_and_a_wrong_tail_are_seen(top, least):
    source, *sets = (Table({"x": np.linspace(0, end, ROWS)}) for end in (10, top, top))
    assert assess(source, sets, AMOUNT).distances["one_way_distance"] > least
    assert assess(source, [source], AMOUNT).distances["one_way_distance"] < 1e-4


def test_a_restart_measures_nothing_again():
    journal, sets = MemoryJournal(), [related(1), related(2)]
    first, again = (assess(related(0), sets, epsilon=1, journal=journal) for _ in range(2))
    assert (first, len(journal.outcomes())) == (again, 3)


@pytest.mark.parametrize("done", [0, 1, 3])
def test_a_release_that_an_earlier_version_left_finishes_within_its_budget(done):
    journal = MemoryJournal()
    journal.commit(Outcome("model/all", "tables", "laplace", Fraction(985, 1000), 1, 1.0, (), np.array([0])))
    for figure in FIGURES[:done]:
        journal.commit(Outcome(f"utility/{figure}", "utility", "laplace", Fraction(5, 1000), 1, 1, (), np.array([80])))
    found = assess(related(0), [related(1), related(2)], epsilon=1, journal=journal)
    assert sum(outcome.cost for outcome in journal.outcomes()) == 1
    assert [found.distances[figure] == 0.01 for figure in FIGURES] == [way < done for way in range(3)]
    assert bool(found.factors) == (PAIRS in found.independent_columns) == (done < 3)
