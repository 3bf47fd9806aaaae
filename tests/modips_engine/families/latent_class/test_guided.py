"""A good reference helps, a bad one drops out, and neither hides a change nor costs anything."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from modips_engine import stages, synthesize
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.design import Design
from modips_engine.families.latent_class.fitting.pull import reference_margins
from modips_engine.families.latent_class.model.guide import Guide
from modips_engine.families.latent_class.model.layout import Layout, View
from modips_engine.families.latent_class.model.tables import NoisyTable
from modips_engine.reference import Reference
from modips_engine.simulation import MemoryJournal
from tests.support.families import run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LEVELS = 6
COLUMNS = {name: {"type": "categorical", "levels": list(range(LEVELS))} for name in "abcdefgh"}
DESIGN = Design(columns=COLUMNS, privacy={"epsilon": 1, "delta": 1e-9}, sets=1)


def people(rows, seed, kind=0):
    """Each column mostly follows the one before it, by a rule that depends on the `kind` of population."""
    rng, rules = np.random.default_rng(seed), np.random.default_rng([kind, 1])
    values = [rng.integers(LEVELS, size=rows)]
    while len(values) < len(COLUMNS):
        stray = rng.choice(LEVELS, rows, p=rules.dirichlet(np.full(LEVELS, 4)))
        values.append(np.where(rng.random(rows) < 0.7, rules.permutation(LEVELS)[values[-1]], stray))
    return pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))


SOURCE, EARLIER = people(2500, 0), people(8000, 1)


def error(reference):
    found = synthesize(SOURCE, COLUMNS, 1, 1e-9, sets=1, seed=0, reference=reference).sets[0].astype(int)
    gaps = [
        SOURCE.value_counts(list(pair), normalize=True).sub(
            found.value_counts(list(pair), normalize=True), fill_value=0
        )
        for pair in combinations(COLUMNS, 2)
    ]
    return np.mean([gap.abs().sum() / 2 for gap in gaps])


@cache
def plain_error():
    return error(None)


def test_a_good_reference_helps_the_columns_that_it_has():
    assert (helped := error(EARLIER)) < 0.6 * plain_error()
    assert helped < error(EARLIER[list("abcde")]) < plain_error()


def test_a_reference_of_other_people_does_no_harm():
    assert error(people(8000, 1, kind=1)) < 1.1 * plain_error()


def test_a_count_that_moved_is_not_held_back_and_the_others_are_steadied():
    layout = Layout(tuple(DESIGN.target.public_axes.values()))
    guide = Guide.of(Reference.of([pd.DataFrame({"a": np.arange(6000) % LEVELS})], DESIGN.columns), layout)
    true = np.array([1500, 900, 900, 900, 900, 900])
    measured = NoisyTable((View(0),), true + np.array([0, 60, -60, 60, -60, 0]), 60.0)
    [pulled] = reference_margins(guide, [measured], 6000, [0])
    assert pulled.counts[1:] == pytest.approx(true[1:])
    assert pulled.deviation[0] > 7 * measured.deviation


def test_rules_and_preserved_tables_hold_against_a_reference_that_breaks_them():
    source = SOURCE.assign(b=SOURCE.b.mask(SOURCE.a == 0, 0), h=SOURCE.g)
    keys = {"rules": [{"when": {"a": 0}, "then": {"b": 0}}], "preserve": [["g", "h"]]}
    for found in synthesize(source, COLUMNS, 1, 1e-9, sets=2, seed=0, reference=EARLIER, **keys).sets:
        assert (found.b[found.a == 0] == 0).all()
        assert (found.g == found.h).mean() > 0.85


def test_a_reference_costs_nothing_and_a_restart_with_it_pays_once():
    reference, journal = Reference.of([EARLIER], DESIGN.columns), MemoryJournal()
    whole = run(DESIGN, SOURCE, reference=reference).outcomes
    assert float(sum(stages.spending(whole).values())) == pytest.approx(float(DESIGN.privacy.cost))
    for outcome in (kept := whole[:-6]):
        journal.commit(Outcome.from_json(outcome.to_json()))
    resumed = run(DESIGN, SOURCE, journal=journal, seed=2, reference=reference).outcomes
    assert [outcome.to_json() for outcome in resumed[: len(kept)]] == [outcome.to_json() for outcome in kept]
    assert sum(outcome.cost for outcome in resumed) <= DESIGN.privacy.cost
