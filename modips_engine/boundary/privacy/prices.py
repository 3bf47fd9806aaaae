"""What noise a budget buys. Nothing here sees data, and every scale is rounded up."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from modips_engine.boundary.privacy.guarantee import Privacy, Sensitivity, round_up
from modips_engine.clerical.calibration import classical_sigma
from modips_engine.clerical.outcome import noise_deviation

Mechanism = Literal["laplace", "gaussian", "gaussian_approximate", "gaussian_probabilistic", "exponential"]

_MARGIN = 1 + 1e-9  # far above the rounding error of the few float operations that it covers


class Bounds(NamedTuple):
    low: int  # of each of a statistic's integers, both ends included
    high: int
    cells: int


@dataclass(frozen=True)
class Price:
    """A mechanism at a scale whose true cost is no more than `cost`."""

    cost: Fraction
    mechanism: str
    sensitivity: float
    scale: float
    grain: int = 1  # of weighted rows

    @property
    def deviation(self) -> float:
        return noise_deviation(self.mechanism, self.scale / self.grain)


@lru_cache(maxsize=1024)
def price_measurement(
    cost: Fraction,
    sensitivity: Sensitivity,
    privacy: Privacy,
    mechanism: Mechanism | None = None,
    bounds: Bounds | None = None,
) -> Price:
    """Discrete Laplace noise costs ε = Δ₁/b; discrete Gaussian noise costs ρ = Δ₂²/2σ² (Canonne et al., 2020).

    Under zCDP Laplace noise costs ρ = ε²/2. Truncated to `bounds`, it is the exponential mechanism scored by closeness
    to the statistic, so the scale of a pick is always enough. Under zCDP that is the plain scale.
    """
    mechanism = mechanism or ("laplace" if privacy.pure else "gaussian")
    if mechanism.startswith("gaussian"):
        if privacy.pure or bounds:
            raise ValueError("Gaussian noise needs a delta, and cannot be truncated")
        least = _root_up(sensitivity.l2_squared / (2 * cost))
        norm = math.sqrt(sensitivity.l2_squared)
        asked = norm * classical_sigma(mechanism, cost / privacy.cost, privacy.epsilon, privacy.delta)
        return Price(cost, "gaussian", norm, max(least, asked))
    plain = round_up(sensitivity.l1 / cost) if privacy.pure else _root_up(sensitivity.l1**2 / (2 * cost))
    if mechanism == "laplace" and not bounds:
        return Price(cost, "laplace", sensitivity.l1, plain)
    if not bounds:
        raise ValueError("the exponential mechanism needs bounds")
    if mechanism == "laplace" and privacy.pure:
        return Price(cost, "truncated_laplace", sensitivity.l1, _widened(plain, sensitivity.l1, bounds))
    return Price(cost, "truncated_laplace", sensitivity.l1, price_pick(cost, sensitivity.l1, privacy.pure).scale)


def price_pick(cost: Fraction, sensitivity: int, pure: bool, exact_law: bool = False) -> Price:
    """A pick at scale 2Δ/ε is ε-DP. The exponential mechanism also costs only ρ = ε²/8 (Cesar and Rogers, 2021)."""
    if pure:
        mechanism = "exponential" if exact_law else "permute_and_flip"
        return Price(cost, mechanism, sensitivity, round_up(2 * sensitivity / cost))
    return Price(cost, "exponential", sensitivity, _root_up(sensitivity**2 / (2 * cost)))


def _root_up(square: Fraction) -> float:
    root = math.sqrt(round_up(square))
    return root if Fraction(root) ** 2 >= square else math.nextafter(root, math.inf)


def _widened(scale: float, sensitivity: int, bounds: Bounds) -> float:
    """The scale at which truncated noise loses no more than plain noise does at `scale` (Holohan et al., 2020).

    Truncation divides by a normaliser that depends on the statistic. Its logarithm is concave and changes fastest at
    a bound, so the worst neighbours start at a bound and spread their distance evenly over the cells. It never
    changes faster than the exponent, so twice the scale is always enough.
    """
    width, cells = bounds.high - bounds.low, min(bounds.cells, sensitivity)
    move = min(sensitivity / cells, width / 2)

    def loss(wider: float) -> float:
        gain = math.exp(-1 / wider) * math.expm1(-move / wider) * math.expm1((move - width) / wider)
        return sensitivity / wider + cells * math.log1p(gain / -math.expm1(-(width + 1) / wider))

    low, high = scale, 2 * scale
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if loss(middle) * _MARGIN <= sensitivity / scale else (middle, high)
    return high
