import numpy as np
import pytest
from scipy import optimize

from modips_engine.families.simplex import project


@pytest.mark.parametrize("total", [1, 40, 500])
def test_the_projection_is_what_a_general_solver_finds(total):
    counts = np.random.default_rng(0).normal(5, 10, 8)
    nearest = optimize.minimize(
        lambda point: ((point - counts) ** 2).sum(),
        np.full(8, total / 8),
        bounds=[(0, None)] * 8,
        constraints={"type": "eq", "fun": lambda point: point.sum() - total},
    )
    np.testing.assert_allclose(project(counts, total), nearest.x, atol=0.01)


def test_the_total_survives_vast_noise():
    assert project(np.array([-4e18, 4e18, 1e18]), 3).tolist() == [0, 3, 0]
