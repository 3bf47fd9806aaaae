import numpy as np
import pytest
from scipy import stats

from modips_engine.families.latent_class.model import laws
from modips_engine.families.latent_class.model.laws import Laws


@pytest.fixture(autouse=True, params=[2**19, 12, 1], ids=["fine steps", "few steps", "one step"])
def steps(request, monkeypatch):
    """With few steps, nearly every draw takes the search."""
    monkeypatch.setattr(laws, "_MOST_STEPS", request.param)


@pytest.mark.parametrize("size", [2, 7, 300])
def test_draws_follow_each_law_and_not_one_that_is_a_little_off(size):
    rng = np.random.default_rng(0)
    masses, named = rng.lognormal(0, 1, (3, size)), np.arange(600_000) % 3
    counts = np.bincount(named * size + Laws(masses).draw(named, rng), minlength=3 * size)

    def agreement(masses):
        return stats.chisquare(counts, (masses / masses.sum(axis=1, keepdims=True) * 200_000).ravel()).pvalue

    assert agreement(masses) > 1e-3
    assert agreement(masses * np.where(np.arange(size) % 2, 1.08, 1)) < 1e-9


def test_a_mass_of_zero_is_never_drawn():
    rng = np.random.default_rng(0)
    masses = rng.random((50, 9)) * (rng.random((50, 9)) < 0.4) + np.eye(50, 9) + (np.arange(9) == 4) * 1e-9
    named = rng.integers(50, size=200_000)
    assert masses[named, Laws(masses).draw(named, rng)].all()


def test_no_rows_take_no_draws():
    assert Laws(np.ones((2, 3))).draw(np.zeros(0, np.intp), np.random.default_rng(0)).shape == (0,)
