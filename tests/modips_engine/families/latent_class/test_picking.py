"""Selection finds the dependence that is there, and the sets give intervals that hold."""

import numpy as np
import pandas as pd
import pytest

from modips_engine import combine, synthesize

NAMES = list("abcdefgh")
COLUMNS = {name: {"type": "categorical", "levels": [0, 1, 2]} for name in NAMES}


def table(rows, seed=0):
    """Independent columns, but that f mostly copies b."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.integers(3, size=(rows, len(NAMES))), columns=NAMES)
    return frame.assign(f=np.where(rng.random(rows) < 0.7, frame.b, frame.f))


@pytest.mark.parametrize("delta", [0, 1e-9])
def test_a_dependent_pair_is_picked_first_and_kept(delta):
    result = synthesize(table(100_000), COLUMNS, 1, delta, sets=2, preserve=[["a", "h"]], seed=0)
    rows = pd.concat(result.sets)
    assert {"b", "f"} <= set(next(outcome for outcome in result.outcomes if outcome.stage == "tables").columns)
    assert any({"a", "h"} <= set(names) for names in result.supported)
    assert (rows.b == rows.f).mean() == pytest.approx(0.8, abs=0.03)
    assert (rows.a == rows.c).mean() == pytest.approx(1 / 3, abs=0.03)


def test_a_third_of_the_picked_tables_hold_the_weight():
    frame = table(10_000).assign(weight=np.random.default_rng(1).integers(1, 6, 10_000))
    columns = COLUMNS | {"weight": {"type": "integer", "min": 1, "max": 5}}
    outcomes = synthesize(frame, columns, 1, 1e-9, sets=1, weight="weight", seed=0).outcomes
    held = ["weight" in outcome.columns for outcome in outcomes if outcome.stage == "tables"]
    assert len(held) > 6 and all(held[2::3])


def test_intervals_on_a_preserved_table_cover_where_one_set_alone_does_not():
    columns, truth = {name: COLUMNS[name] for name in "bf"}, (np.eye(3) * 0.7 / 3 + 0.3 / 9).ravel()
    combined, alone = [], []
    for seed in range(25):
        sets = synthesize(table(2000, seed), columns, 0.5, 1e-9, preserve=[["b", "f"]], seed=seed).sets
        shares = np.array([np.bincount(3 * rows.b + rows.f, minlength=9) / len(rows) for rows in sets])
        variances = shares * (1 - shares) / len(sets[0])
        low, high = combine(shares, variances).interval(0.95)
        combined.append((low <= truth) & (truth <= high))
        alone.append(np.abs(shares[0] - truth) <= 1.96 * np.sqrt(variances[0]))
    assert np.mean(combined) > 0.9
    assert np.mean(alone) < 0.75
