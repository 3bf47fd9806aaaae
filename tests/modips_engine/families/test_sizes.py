import numpy as np
import pandas as pd
import pytest

from modips_engine.design import Design
from modips_engine.families.sizes import best_weights, capped
from tests.support.families import run

COLUMNS = {
    "frail": {"type": "boolean"},
    "ward": {"type": "categorical", "levels": list("abcd")},
    "cost": {"type": "integer", "min": 0, "max": 99},
}
ENDS = (1, 2, 3, 4, 5, 6, 8, 10, 12)


def design(**keys):
    privacy = {"epsilon": 1, "delta": 1e-9, "unit": {"column": "patient", "max_rows": 12}}
    return Design(columns=COLUMNS, privacy=privacy, sets=2, **keys)


def visits(patients=6000):
    """A tenth of the patients are frail, and make over a third of the visits."""
    rng = np.random.default_rng(0)
    frail = rng.random(patients) < 0.1
    patient = np.repeat(
        np.arange(patients), np.where(frail, rng.integers(6, 13, patients), rng.integers(1, 3, patients))
    )
    cost = rng.normal(30 + 30 * frail[patient], 8).round()
    return pd.DataFrame(
        {"patient": patient, "frail": frail[patient], "ward": rng.choice(list("abcd"), len(patient)), "cost": cost}
    )


@pytest.mark.parametrize("preserve", [[], [["ward", "cost"]]])
def test_weighted_rows_have_less_noise_and_the_sets_are_of_the_rows_as_they_were(preserve):
    source, spec = visits(), design(preserve=preserve)
    result = run(spec, source)
    counts = [outcome for outcome in result.outcomes if outcome.stage == "one_way"]
    assert counts and all(each.deviation * (2 * each.cost) ** 0.5 < 12 / 3 for each in counts)  # in rows of a unit
    assert result.sanitized.rows == pytest.approx(len(source), rel=0.06)
    assert np.mean([table["frail"].mean() for table in result.sets]) == pytest.approx(source["frail"].mean(), abs=0.04)
    assert np.mean([table["cost"].mean() for table in result.sets]) == pytest.approx(source["cost"].mean(), abs=1.5)
    assert list(result.sanitized.axes) == list(result.sets[0].values) == list(COLUMNS)
    assert {name for names in result.sanitized.supported for name in names} == set(COLUMNS)


@pytest.mark.parametrize(
    ("units", "noise"),
    [([0] * 8 + [5000], 30), ([0] * 9, 30), ([9000, 3000, 0, 0, 0, 0, 500, 500, 500], 0.01)],
    ids=["all are full", "none shows", "the noise is slight"],
)
def test_no_row_is_weighted_where_that_would_not_pay(units, noise):
    assert best_weights(ENDS, np.array(units, float), noise) is None


def test_a_limit_that_no_unit_nears_costs_nothing():
    weights = best_weights(ENDS, np.array([0, 0, 5000] + [0] * 6, float), 30)
    assert weights.reach(12) == capped(3, 3).reach(3)


@pytest.mark.parametrize(("cap", "most"), [(1, 2), (1, 12), (4, 5), (3, 35), (900, 10_000)])
def test_every_row_counts_and_no_unit_passes_the_cap(cap, most):
    weights = capped(cap, most)
    assert weights.of(np.arange(1, most + 1), 1).min() > 0
    assert weights.reach(most) == capped(cap, cap).reach(cap)
