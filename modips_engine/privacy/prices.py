"""What noise a budget buys. Nothing here sees data, and every scale is rounded up."""

import math
from dataclasses import dataclass
from fractions import Fraction

from modips_engine.privacy.conversion import round_up
from modips_engine.privacy.guarantee import Sensitivity


@dataclass(frozen=True)
class Price:
    """A mechanism at a scale whose true cost is no more than the budget that it was priced for."""

    mechanism: str
    sensitivity: float
    scale: float

    @property
    def deviation(self) -> float:
        return self.scale * (math.sqrt(2) if "laplace" in self.mechanism else 1)


def root_up(square: Fraction) -> float:
    root = math.sqrt(round_up(square))
    return root if Fraction(root) ** 2 >= square else math.nextafter(root, math.inf)


def price_measurement(cost: Fraction, sensitivity: Sensitivity, pure: bool) -> Price:
    """Discrete Laplace noise costs ε = Δ₁/b; discrete Gaussian noise costs ρ = Δ₂²/2σ² (Canonne et al., 2020)."""
    if pure:
        return Price("laplace", sensitivity.l1, round_up(sensitivity.l1 / cost))
    return Price("gaussian", math.sqrt(sensitivity.l2_squared), root_up(sensitivity.l2_squared / (2 * cost)))


def price_pick(cost: Fraction, sensitivity: int, pure: bool, exact_law: bool = False) -> Price:
    """A pick at scale 2Δ/ε is ε-DP. The exponential mechanism also costs only ρ = ε²/8 (Cesar and Rogers, 2021)."""
    if pure:
        return Price("exponential" if exact_law else "permute_and_flip", sensitivity, round_up(2 * sensitivity / cost))
    return Price("exponential", sensitivity, root_up(sensitivity**2 / (2 * cost)))
