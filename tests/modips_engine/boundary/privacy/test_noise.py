"""Each sampler against its exact law. A right one fails with a chance of 1e-9; one 30% off all but always does."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from modips_engine.boundary.privacy.noise import Noise
from modips_engine.simulation import SeededNoise

SCALE = 4.0
SUPPORT = np.arange(-200, 201)
SCORES = np.array([0, 8])


def additive(method, *bounds):
    return lambda noise, scale: getattr(noise, method)(np.full(20_000, 3), scale, *bounds) - 3 - SUPPORT[0]


SAMPLERS = {
    "laplace": (additive("laplace"), special.softmax(-np.abs(SUPPORT) / SCALE)),
    "gaussian": (additive("gaussian"), special.softmax(-(SUPPORT**2) / 2 / SCALE**2)),
    "truncated": (
        additive("truncated_laplace", 0, 16),
        special.softmax(np.where((SUPPORT >= -3) & (SUPPORT <= 13), -np.abs(SUPPORT) / SCALE, -np.inf)),
    ),
}


def p_value(drawn, law):
    """Of a chi-squared test, with the rare values pooled."""
    observed, expected = np.bincount(drawn, minlength=len(law)), law * len(drawn)
    assert not observed[law == 0].any()
    rare = expected < 50
    pooled = [np.append(counts[~rare], counts[rare].sum()) for counts in (observed, expected)]
    return stats.chisquare(*(counts[pooled[1] > 0] for counts in pooled)).pvalue


@pytest.fixture(params=["secure", "seeded"])
def noise(request):
    return Noise() if request.param == "secure" else SeededNoise(np.random.default_rng(0))


@pytest.mark.parametrize("name", SAMPLERS)
def test_noise_has_its_law_and_a_wrong_scale_is_rejected(noise, name):
    sample, law = SAMPLERS[name]
    assert p_value(sample(noise, SCALE), law) > 1e-9
    assert p_value(sample(noise, SCALE * 0.7), law) < 1e-9
    assert p_value(sample(noise, SCALE * 1.3), law) < 1e-9


def winners(noise, method, scale):
    """Many candidates, most of them poor, make each pick tell more about the scale."""
    scores = np.repeat(SCORES, [100, 1])
    return [int(getattr(noise, method)(scores, scale) == 100) for _ in range(1500)]


def best_wins(method, scale):
    ratio = np.exp(-np.ptp(SCORES) / scale)
    if method == "exponential":
        return 1 / (1 + 100 * ratio)
    return integrate.quad(lambda flip: (1 - ratio * flip) ** 100, 0, 1)[0]


@pytest.mark.parametrize("method", ["exponential", "permute_and_flip"])
def test_a_pick_has_its_law_and_a_wrong_scale_is_rejected(noise, method):
    scale = 1.6

    def fit(used):
        return stats.binomtest(sum(winners(noise, method, used)), 1500, best_wins(method, scale)).pvalue

    assert fit(scale) > 1e-9
    assert fit(scale * 0.7) < 1e-9
    assert fit(scale * 1.3) < 1e-9


def test_truncation_is_quick_and_uniform_where_the_scale_dwarfs_the_range(noise):
    drawn = noise.truncated_laplace(np.zeros(3000, np.int64), 1e15, 0, 4)
    assert p_value(drawn, np.full(5, 0.2)) > 1e-9


def test_secret_randomness_is_never_repeated():
    assert len({Noise().secret_generator().integers(2**62) for _ in range(10)}) == 10
