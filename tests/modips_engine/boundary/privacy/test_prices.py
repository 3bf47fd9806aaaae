"""Prices against OpenDP's own privacy maps, and against the mechanisms' laws worked out by brute force."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from opendp import domains, measurements, measures, metrics, mod
from scipy import special, stats

from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity
from modips_engine.boundary.privacy.prices import Bounds, price_measurement, price_pick

mod.enable_features("contrib")
VECTORS = domains.vector_domain(domains.atom_domain(T="i64"))
PURE, APPROXIMATE = Privacy(epsilon=1), Privacy(epsilon=1, delta=1e-9)
COSTS = [Fraction(1, 3), Fraction(1, 70_000), Fraction(1497, 100_000), Fraction(10**5, 7)]


def assert_spends(loss, cost):
    """OpenDP rounds its maps up, by a few units in the last place."""
    assert cost * (1 - 1e-12) <= loss <= cost * (1 + 1e-14)


@pytest.mark.parametrize(("cost", "reach"), list(product(COSTS, [1, 6, 2**30])))
def test_prices_agree_with_opendp(cost, reach):
    moves = Sensitivity.of_each(reach, 2)
    for privacy, to_cost in [(PURE, float), (APPROXIMATE, lambda epsilon: epsilon**2 / 2)]:
        scale = price_measurement(cost, moves, privacy, "laplace").scale
        assert_spends(
            to_cost(measurements.make_laplace(VECTORS, metrics.l1_distance(T="i64"), scale).map(moves.l1)), cost
        )
    gaussian = price_measurement(cost, moves, APPROXIMATE)
    noise = measurements.make_gaussian(VECTORS, metrics.l2_distance(T="f64"), gaussian.scale)
    assert_spends(noise.map(gaussian.sensitivity), cost)
    assert moves.l2_squared / (2 * Fraction(gaussian.scale) ** 2) <= cost
    for pure, measure in [(True, measures.max_divergence()), (False, measures.zero_concentrated_divergence())]:
        scale = price_pick(cost, reach, pure).scale
        assert_spends(
            measurements.make_noisy_max(VECTORS, metrics.linf_distance(T="i64"), measure, scale).map(reach), cost
        )


def truncated_loss(scale, width, cells, distance):
    """The greatest log ratio over all outputs and all inputs no more than `distance` apart."""
    points = np.array(list(product(range(width + 1), repeat=cells)))
    apart = np.abs(points[:, None] - points).sum(axis=2)
    laws = special.log_softmax(-apart / scale, axis=1)
    return max((laws[first] - laws[second]).max() for first, second in np.argwhere(apart <= distance))


@pytest.mark.parametrize("epsilon", [Fraction(1, 10), Fraction(1), Fraction(4)])
@pytest.mark.parametrize(("width", "cells", "distance"), [(60, 1, 1), (60, 1, 7), (8, 2, 2), (8, 2, 4), (4, 3, 2)])
def test_truncation_is_widened_just_enough(epsilon, width, cells, distance):
    moves = Sensitivity.of_each(distance, 1)
    widened = price_measurement(epsilon, moves, PURE, None, Bounds(0, width, cells)).scale
    assert truncated_loss(widened, width, cells, distance) == pytest.approx(float(epsilon), rel=1e-6)
    assert truncated_loss(widened, width, cells, distance) <= epsilon
    assert truncated_loss(price_measurement(epsilon, moves, PURE).scale, width, cells, distance) > epsilon


def test_the_exponential_mechanism_on_a_count_keeps_its_epsilon():
    price = price_measurement(Fraction(1), Sensitivity.of_each(1, 1), PURE, "exponential", Bounds(0, 30, 1))
    assert price.scale == 2
    assert truncated_loss(price.scale, 30, 1, 1) <= 1


def test_truncation_keeps_its_rho():
    scale = price_measurement(Fraction(1, 8), Sensitivity.of_each(2, 1), APPROXIMATE, "laplace", Bounds(0, 30, 1)).scale
    laws = special.log_softmax(-np.abs(np.arange(31)[:, None] - np.arange(31)) / scale, axis=1)
    for order in (1.01, 2, 10):
        for first, second in [(laws[2:], laws[:-2]), (laws[:-2], laws[2:])]:
            divergences = special.logsumexp(order * first + (1 - order) * second, axis=1) / (order - 1)
            assert divergences.max() <= order / 8


def test_the_classical_gaussian_formulas():
    privacy, unit = Privacy(epsilon=0.5, delta=1e-6), Sensitivity.of_each(1, 1)
    approximate = price_measurement(privacy.cost / 2, unit, privacy, "gaussian_approximate").scale
    assert approximate == pytest.approx(math.sqrt(2 * math.log(1.25 / 5e-7)) / 0.25)
    sigma = price_measurement(privacy.cost, unit, privacy, "gaussian_probabilistic").scale
    privacy_loss = stats.norm(1 / (2 * sigma**2), 1 / sigma)
    assert 2 * privacy_loss.sf(0.5) == pytest.approx(1e-6)


@pytest.mark.parametrize("mechanism", ["gaussian_approximate", "gaussian_probabilistic"])
def test_a_classical_formula_never_gives_less_noise_than_zcdp_needs(mechanism):
    privacy = Privacy(epsilon=200, delta=1e-6)
    scale = price_measurement(privacy.cost, Sensitivity.of_each(1, 1), privacy, mechanism).scale
    assert 1 / (2 * Fraction(scale) ** 2) <= privacy.cost
