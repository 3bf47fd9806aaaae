"""The calibrations as the paper prints them. Each is unsound or returns noise alone, so no release can use them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.paper.simulation import binary
from modips_engine.boundary.privacy.accountant import Accountant, Share
from modips_engine.boundary.privacy.guarantee import Bounds, Sensitivity
from modips_engine.boundary.privacy.journal import MemoryJournal
from modips_engine.boundary.privacy.noise import SeededNoise
from modips_engine.boundary.privacy.prices import Mechanism, Price
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import Target, unwatched
from modips_engine.families.paper.common.fixed_form import Fit
from modips_engine.families.paper.histogram import Histogram

_ROWS, _ONES, _BINS, _DRAWS = 1000, 300, 100, 1000
_STEPS = 2**10  # fixed point, for logarithms


class PrintedTruncation(Accountant):
    """Redraws noise that falls out of bounds, without widening its scale."""

    def price(
        self, share: Share, sensitivity: Sensitivity, mechanism: Mechanism | None = None, bounds: Bounds | None = None
    ) -> Price:
        plain = super().price(share, sensitivity, mechanism)
        return replace(plain, mechanism="truncated_laplace") if bounds else plain


class PrintedBootstrap(Histogram):
    """Model-free procedure (b), for one set: resample the rows, then sanitize their histogram."""

    bootstrap: bool = False

    def sanitize(self, target: Target, data: Confidential, accountant: Accountant) -> Fit:
        def resampled(table: Table) -> Any:
            return table.take(accountant.secret_generator().integers(len(table), size=len(table)))

        return super().sanitize(target, Confidential(data.total(resampled)), accountant)


def printed_bin(procedure: str, accountant: Accountant, rng: np.random.Generator) -> int:
    """A bin of a binary column's share, under a uniform prior. A and G are those of a table with no ones."""
    posterior, middles = stats.beta(_ONES + 1, _ROWS - _ONES + 1), (np.arange(_BINS) + 0.5) / _BINS
    twice_a = math.ceil(2 * np.abs(stats.beta.logpdf(middles, 1, _ROWS + 1)).max() * _STEPS)
    counts = np.histogram(posterior.rvs(_DRAWS, rng), _BINS, (0, 1))[0]
    spend: dict[str, Any] = {"stage": "posterior", "share": Fraction(1)}

    def noisy(exact: Floats, sensitivity: int) -> Floats:
        moves = Sensitivity(sensitivity, sensitivity**2)
        return accountant.measure("draws", lambda: np.rint(exact).astype(int), sensitivity=moves, **spend).estimate

    if procedure == "sdd":
        scores, names = np.rint(posterior.logpdf(middles) * _STEPS).astype(int), list(map(str, range(_BINS)))
        return accountant.pick("bin", names, lambda: scores, sensitivity=twice_a, exact_law=True, **spend)
    if procedure == "sphc":
        weights = noisy(counts, _DRAWS * (_ROWS + 1) // _BINS).clip(0, _DRAWS)
    else:  # an empty bin has no logarithm, so it counts as one
        weights = np.exp((noisy(np.log(np.maximum(counts, 1) / _DRAWS) * _STEPS, twice_a) / _STEPS).clip(max=0))
    return int(rng.choice(_BINS, p=weights / weights.sum()))


def printed_or_corrected(repeats: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """Posterior draws of a share of 0.3 in 1,000 rows, at ε = 1 under `replace`. Uniform ones are 0.5 ± 0.29."""
    data = Confidential(Table({"y": (np.arange(_ROWS) < _ONES).astype(np.uint8)}))
    for procedure in ("sdd", "sphc", "sdd_mc"):
        design = binary(_ONES / _ROWS).design({"family": "multinomial", "procedure": procedure}, 1, 1)
        draws: dict[str, list[float]] = {"printed": [], "corrected": []}
        for _ in range(repeats):
            one, other = (Accountant.open(design.privacy, MemoryJournal(), SeededNoise(rng)) for _ in draws)
            draws["printed"].append((printed_bin(procedure, one, rng) + rng.random()) / _BINS)
            [draw] = design.model.sanitize(design.target, data, other).posterior(rng, unwatched)
            draws["corrected"].append(draw.shares[1])
        for calibration, shares in draws.items():
            yield {"procedure": procedure, "calibration": calibration, "mean": np.mean(shares), "sd": np.std(shares)}
