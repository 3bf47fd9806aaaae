"""The black-box audit tells broken mechanisms from a sound one."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.audit import features, lower_bound
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.rows import Confidential
from modips_engine.families.base import unwatched
from modips_engine.simulation import MemoryJournal
from tests.support.broken import BROKEN, Broken

ROWS = pd.DataFrame({"y": [True, False, False, False, True], "x": [-1.0, 1, 0, 0, 6]})


def audited(subject, runs):
    design, rng, releases = subject.design(sets=1), np.random.default_rng(), ([], [])
    neighbour = ROWS.drop(3 if subject.neighbours == "replace" else [3, 4])
    for frame, found in zip((ROWS[:4], neighbour), releases, strict=True):
        data = Confidential(encode(frame, design.columns))
        for _ in range(runs):
            journal = MemoryJournal()
            custodian = subject.custodian.open(data, design.privacy, journal, Noise())
            sanitized = design.model.sanitize(design.target, custodian)
            sets = [draw.sample(sanitized.rows, rng).values for draw in sanitized.posterior(rng, unwatched)]
            found.append(features(journal.outcomes(), sets))
    return lower_bound(*releases)


@pytest.mark.parametrize(("name", "runs"), [("half the noise", 1200), ("an unnoised row count", 100)])
def test_a_broken_mechanism_is_found_to_lose_more_than_it_claims(name, runs):
    assert audited(BROKEN[name], runs) > 1


def test_a_sound_mechanism_is_found_to_lose_something_but_not_too_much():
    assert 0.2 < audited(Broken("binary", "replace"), 1200) < 1.2  # about 0.75 ± 0.07
