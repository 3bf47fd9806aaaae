import math
from decimal import Decimal
from fractions import Fraction

import pytest
from scipy import stats

from modips_engine.boundary.privacy.guarantee import epsilon_for, rho_for


def test_the_conversion_is_tight():
    assert float(rho_for(Decimal(1), Decimal("1e-9"))) == pytest.approx(0.01497, abs=5e-6)
    assert epsilon_for(Fraction(0), Decimal("1e-9")) == 0


@pytest.mark.parametrize(("epsilon", "delta"), [("0.001", "1e-9"), ("1", "1e-9"), ("30", "1e-3"), ("1e9", "1e-6")])
def test_the_conversion_rounds_against_the_spender(epsilon, delta):
    epsilon, delta = Decimal(epsilon), Decimal(delta)
    rho = rho_for(epsilon, delta)
    assert epsilon_for(rho, delta) <= epsilon < epsilon_for(rho * Fraction(1_000_001, 1_000_000), delta)
    shift = math.sqrt(2 * rho)  # the exact δ of one Gaussian mechanism of that cost (Balle and Wang, 2018)
    edge = float(epsilon) / shift
    assert stats.norm.cdf(shift / 2 - edge) - math.exp(float(epsilon) + stats.norm.logcdf(-shift / 2 - edge)) <= delta
