"""`step`, `scale`, `at_most` and kinds of missing value, through the families."""

import numpy as np
import pandas as pd
import pytest

from modips_engine import InputError, synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.columns import Column
from modips_engine.domain.decoding import decode
from modips_engine.published.columns import Published

KINDS = {"type": "integer", "min": 0, "max": 50, "missing": {".a": "refused", ".b": "not asked", -1: "refused"}}


def survey(rows=3000):
    rng = np.random.default_rng(0)
    child = rng.random(rows) < 0.3
    hours = pd.Series(rng.integers(0, 51, rows), dtype=object).mask(
        rng.random(rows) < 0.2, rng.choice([".a", "-1"], rows)
    )
    return pd.DataFrame({"child": child, "hours": hours.mask(child, ".b")})


@pytest.mark.parametrize("family", ["latent_class", "multinomial", "histogram"])
@pytest.mark.parametrize("column", [KINDS, {"type": "categorical", "levels": range(51), "missing": KINDS["missing"]}])
def test_each_kind_keeps_its_share_and_its_relations(family, column):
    columns = {"hours": column, "child": {"type": "boolean"}}
    [found] = synthesize(survey(), columns, 5, 1e-9, sets=1, model={"family": family}, seed=0).sets
    assert list(found) == ["hours", "hours_missing", "child"]
    assert found.hours[found.hours_missing.notna()].isna().all()
    assert (found.hours_missing[found.child] == "not asked").mean() > 0.9
    assert (found.hours_missing[~found.child] == "refused").mean() == pytest.approx(0.2, abs=0.04)


def test_a_family_that_cannot_tell_kinds_apart_says_so():
    with pytest.raises(InputError, match=r"columns\.hours\.missing: the `normal` family cannot tell"):
        synthesize(survey(), {"hours": KINDS}, 1, model={"family": "normal"})


@pytest.mark.parametrize("family", ["latent_class", "multinomial", "histogram", "normal"])
def test_values_are_scaled_and_lie_on_their_steps(family):
    cents = np.random.default_rng(0).normal(30_000, 5000, 3000).round()
    column = {"type": "continuous", "min": 0.5, "max": 600, "step": 2.25, "scale": 0.01}
    [found] = synthesize(pd.DataFrame({"x": cents}), {"x": column}, 5, sets=1, model={"family": family}, seed=0).sets
    assert ((found.x - 0.5) % 2.25 == 0).all() and found.x.mean() == pytest.approx(300, abs=8)


def test_at_most_lets_two_columns_be_equal():
    rng = np.random.default_rng(0)
    born = rng.integers(0, 6, 3000)
    frame = pd.DataFrame({"alive": rng.binomial(born, 0.9), "born": born})
    columns = {name: {"type": "integer", "min": 0, "max": 5} for name in frame}
    [found] = synthesize(frame, columns, 3, 1e-9, sets=1, rules=[{"at_most": ["alive", "born"]}], seed=0).sets
    assert (found.alive <= found.born).all()
    assert (found.alive == found.born).mean() == pytest.approx((frame.alive == frame.born).mean(), abs=0.06)


def test_codes_labels_and_names_of_kinds_are_read_alike():
    scale = Column(type="integer", min=0, max=10, labels={0: "None at all"}, missing={-9: "refused", 0.5: "unsure"})
    vote = Column(type="categorical", levels=[1, 2], missing={-9: "refused"})
    spellings = [
        {"scale": [0, -9, 0.5, np.nan], "vote": [1, -9, 2, np.nan]},
        {"scale": ["0.0", "-9.00", "0,5", ""], "vote": ["1", "−9", "2", ""]},
        {"scale": ["None at all", "refused", "unsure", None], "vote": ["1", "refused", "2", None]},
    ]
    published = Published.of({"scale": scale, "vote": vote}, {})
    for cells in spellings:
        assert decode(
            published.rows(encode(pd.DataFrame(cells), published.modelled)), published.columns
        ).to_pydict() == {
            "scale": [0, None, None, None],
            "scale_missing": [None, "refused", "unsure", None],
            "vote": [1, None, 2, None],
            "vote_missing": [None, "refused", None, None],
        }
