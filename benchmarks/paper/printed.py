"""The calibrations as the paper prints them. They do not give the stated guarantee, so no release can use them."""

from dataclasses import replace

from modips_engine.privacy.accountant import Accountant, Share
from modips_engine.privacy.guarantee import Bounds, Sensitivity
from modips_engine.privacy.prices import Mechanism, Price


class PrintedTruncation(Accountant):
    """Redraws noise that falls out of bounds, without widening its scale."""

    def price(
        self, share: Share, sensitivity: Sensitivity, mechanism: Mechanism | None = None, bounds: Bounds | None = None
    ) -> Price:
        plain = super().price(share, sensitivity, mechanism)
        return replace(plain, mechanism="truncated_laplace") if bounds else plain
