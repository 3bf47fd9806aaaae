"""Between zCDP's ρ and (ε, δ), by OpenDP's tight conversion, rounded against the spender."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

_VAST_RHO = 10_000  # OpenDP's conversion overflows somewhere above this, where the simple one is nearly as tight


def round_up(value: Fraction) -> float:
    """The least float that is not below `value`."""
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def epsilon_for(rho: Fraction, delta: Decimal) -> float:
    """An ε for which ρ-zCDP implies (ε, δ)-DP."""
    if rho == 0:
        return 0.0
    if rho > _VAST_RHO:
        return (float(rho) + 2 * math.sqrt(float(rho) * -float(delta.ln()))) * (1 + 1e-14)
    from opendp import combinators, domains, measurements, metrics, mod

    mod.enable_features("contrib")
    # OpenDP converts measurements, not numbers. At unit scale, a Gaussian with sensitivity √(2ρ) costs ρ.
    gaussian = measurements.make_gaussian(
        domains.atom_domain(T="f64", nan=False), metrics.absolute_distance(T="f64"), scale=1.0
    )
    sensitivity = math.nextafter(math.sqrt(round_up(2 * rho)), math.inf)
    curve = combinators.make_zCDP_to_approxDP(gaussian).map(sensitivity)
    return float(curve.epsilon(-round_up(-Fraction(delta))))


@lru_cache(maxsize=256)
def rho_for(epsilon: Decimal, delta: Decimal) -> Fraction:
    """The greatest ρ of nine significant digits that implies (ε, δ)-DP."""
    log_delta = -float(delta.ln())
    enough = (float(epsilon) / (math.sqrt(log_delta + float(epsilon)) + math.sqrt(log_delta))) ** 2  # Bun and Steinke
    step = Fraction(10) ** (math.floor(math.log10(enough)) - 8)
    low = math.floor(enough / step) - 1
    high = 2 * low
    while epsilon_for(high * step, delta) <= epsilon:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        if epsilon_for(middle * step, delta) <= epsilon:
            low = middle
        else:
            high = middle
    return low * step
