import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from modips_engine import InputError, combine, synthesize
from tests.support.families import COLUMNS, population

FRAME = population(2000)
SMALL = {"columns": {name: COLUMNS[name] for name in ("region", "y")}, "epsilon": 1, "model": {"family": "multinomial"}}


def test_the_defaults_give_five_private_typed_sets():
    result = synthesize(FRAME, columns={name: COLUMNS[name] for name in ("score", "region", "y")}, epsilon=4)
    assert (len(result.sets), result.private, result.model["name"]) == (5, True, "latent_class")
    for table in result.sets:
        assert list(table) == ["score", "region", "y"]
        assert len(table) == pytest.approx(2000, abs=300)
        assert set(table["region"].dropna()) == {"north", "south", "east"}
        assert pd.api.types.is_integer_dtype(table["score"]) and table["score"].isna().any()
    assert 3.6 < sum(result.spending.values()) <= 4 + 1e-12
    assert set(result.utility) == {"one_way_distance", "two_way_distance", "three_way_distance"}
    assert {name for names in result.supported for name in names} == {"score", "region", "y"}


def test_a_seed_repeats_the_result_and_marks_it_as_not_private():
    first, again, other = (synthesize(FRAME, **SMALL, seed=seed) for seed in (0, 0, 1))
    assert not first.private
    assert first.sets[0].equals(again.sets[0]) and first.utility == again.utility
    assert not first.sets[0].equals(other.sets[0])
    assert not synthesize(FRAME, **SMALL).sets[0].equals(synthesize(FRAME, **SMALL).sets[0])


def test_the_frame_is_left_as_it_was_and_numpy_values_serve_as_arguments():
    frame = FRAME.copy()
    columns = {
        "visits": {"type": "categorical", "levels": np.arange(31)},
        "day": {"type": "date", "min": pd.Timestamp("2020-06-01"), "max": np.datetime64("2020-08-01")},
    }
    result = synthesize(frame, columns, np.float32(2), sets=np.int64(2), model={"family": "histogram"}, seed=np.int8(1))
    assert len(result.sets) == 2 and frame.equals(FRAME)


def test_under_replace_the_row_count_is_public_unless_there_are_units():
    frame = FRAME.assign(household=np.arange(2000) // 4)
    assert {len(table) for table in synthesize(frame, **SMALL, neighbours="replace").sets} == {2000}
    limited = synthesize(frame, **SMALL, neighbours="replace", unit={"column": "household", "max_rows": 2}, seed=0)
    assert 0 < abs(len(limited.sets[0]) - 1000) < 200 and "household" not in limited.sets[0]


def test_nested_sets_split_the_variance_into_sanitization_and_synthesis():
    columns, rows = {"y": COLUMNS["y"]}, len(FRAME)
    result = synthesize(FRAME, **SMALL | {"columns": columns}, neighbours="replace", sets=60, nested=3, seed=0)
    shares, share = np.array([table["y"].mean() for table in result.sets]), FRAME["y"].mean()
    pooled = combine(shares, shares * (1 - shares) / rows, draws=result.nested)
    assert pooled.synthesis_variance == pytest.approx(2 * share * (1 - share) / rows, rel=0.4)
    assert pooled.sanitization_variance == pytest.approx((result.outcomes[0].deviation / rows) ** 2, rel=0.6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frame": [1, 2]}, "frame: must be a pandas DataFrame"),
        ({"frame": FRAME[["y"]]}, "region"),
        ({"epsilon": 0}, "^epsilon: .*greater than 0"),
        ({"epsilon": float("nan")}, "^epsilon: "),
        ({"epsilon": 1e-12, "delta": 0.5}, "swapped"),
        ({"delta": 1}, "^delta: "),
        ({"neighbours": "swap"}, "^neighbours: .*'replace'"),
        ({"sets": 0}, "^sets: "),
        ({"seed": -1}, "^seed: "),
        ({"columns": {}}, "^columns: "),
        ({"columns": {"x": {"type": "continuous"}}}, "^columns.x.*min"),
        ({"columns": {"y": {"type": "boolean", "levls": []}}}, "^columns.y.levls: unknown key"),
        ({"model": {"family": "forest"}}, "^model: .*'latent_class'"),
        ({"model": "multinomial"}, "^model: "),
        ({"model": [{"family": "histogram"}, {"family": "logistic"}]}, "^model.1.outcome: "),
        ({"preserve": ["region", "y"]}, "^preserve.0: "),
        ({"unit": {"column": "household"}}, "^unit.max_rows: "),
        ({"sets": 0, "epsilon": -1}, "^epsilon: .*\nsets: "),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(InputError, match=message):
        synthesize(**{"frame": FRAME} | SMALL | change)


def test_importing_the_package_is_light():
    code = "import sys, modips_engine; sys.exit(bool({'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manual_s_example_runs():
    example = re.search("```python\n(.*?)```", (Path(__file__).parents[2] / "docs/models.md").read_text(), re.S)[1]
    scope = {"frame": pd.DataFrame({"age": FRAME["visits"] * 7, "insured": FRAME["y"]})}
    exec(example, scope)
    assert scope["low"] < scope["high"] and len(scope["result"].sets) == 5
