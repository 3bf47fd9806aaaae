"""Proposals for a budget and for a scale. The boundary checks the one, and takes the other only if it adds noise."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from statistics import NormalDist

_MARGIN = 1 + 1e-9  # far above the rounding error of the few float operations that it covers


def greatest_rho(epsilon: Decimal, delta: Decimal, fits: Callable[[Fraction], bool]) -> Fraction:
    """The greatest of nine significant digits that `fits`, by bisection from one that surely does."""
    log_delta = -float(delta.ln())
    enough = (float(epsilon) / (math.sqrt(log_delta + float(epsilon)) + math.sqrt(log_delta))) ** 2  # Bun and Steinke
    step = Fraction(10) ** (math.floor(math.log10(enough)) - 8)
    low = math.floor(enough / step) - 1
    high = 2 * low
    while fits(high * step):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(middle * step) else (low, middle)
    return low * step


def classical_sigma(mechanism: str, share: Fraction, whole_epsilon: Decimal, whole_delta: Decimal) -> float:
    """σ/Δ₂ for this share of both ε and δ, by the formulas that came before zCDP."""
    epsilon, delta = float(share) * float(whole_epsilon), max(float(share) * float(whole_delta), 1e-307)
    if mechanism == "gaussian_approximate":
        return math.sqrt(2 * math.log(1.25 / delta)) / epsilon * _MARGIN
    if mechanism == "gaussian_probabilistic":
        quantile = NormalDist().inv_cdf(delta / 2)
        return (math.sqrt(quantile**2 + 2 * epsilon) - quantile) / (2 * epsilon) * _MARGIN
    return 0.0


def usable_epsilon(epsilon: Decimal) -> Decimal:
    if epsilon < Decimal("1e-9"):
        raise ValueError("an `epsilon` under 1e-9 buys only noise; were `epsilon` and `delta` swapped?")
    return epsilon


def usable_delta(delta: Decimal) -> Decimal:
    if 0 < delta < Decimal("1e-300"):
        raise ValueError("a `delta` under 1e-300 cannot be computed with; use 0 for pure DP")
    return delta
