"""The calibrations as the paper prints them. Each is unsound or returns noise alone, so no release can use them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import stats

from benchmarks.paper.simulation import binary
from modips_engine.boundary.custodian import Custodian, Share
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import Journal
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.privacy.prices import Mechanism, Price
from modips_engine.boundary.queries import Query
from modips_engine.boundary.rows import Confidential
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import unwatched
from modips_engine.simulation import MemoryJournal, SeededNoise

_ROWS, _ONES, _BINS, _DRAWS = 1000, 300, 100, 1000
_STEPS = 2**10  # fixed point, for logarithms


class PrintedTruncation(Custodian):
    """Redraws noise that falls out of bounds, without widening its scale."""

    def price(
        self, query: Query, share: Share, mechanism: Mechanism | None = None, within: tuple[int, int] | None = None
    ) -> Price:
        plain = super().price(query, share, mechanism)
        return replace(plain, mechanism="truncated_laplace") if within else plain


class PrintedBootstrap(Custodian):
    """Model-free procedure (b), for one set of a `histogram`: resample the rows, then sanitize their counts."""

    @classmethod
    def open(cls, rows: Confidential, privacy: Privacy, journal: Journal, noise: Noise) -> Self:
        def resampled(table: Table) -> Any:
            return table.take(noise.secret_generator().integers(len(table), size=len(table)))

        return super().open(Confidential(rows.total(resampled)), privacy, journal, noise)


def printed_bin(procedure: str, rng: np.random.Generator) -> int:
    """A bin of a binary column's share, at ε = 1 under a uniform prior. A and G are those of a table with no ones."""
    posterior, middles = stats.beta(_ONES + 1, _ROWS - _ONES + 1), (np.arange(_BINS) + 0.5) / _BINS
    twice_a = math.ceil(2 * np.abs(stats.beta.logpdf(middles, 1, _ROWS + 1)).max() * _STEPS)
    counts = np.histogram(posterior.rvs(_DRAWS, rng), _BINS, (0, 1))[0]
    noise = SeededNoise(rng)

    def noisy(exact: Floats, sensitivity: int) -> Floats:
        return noise.laplace(np.rint(exact).astype(int), sensitivity).astype(float)

    if procedure == "sdd":
        return noise.exponential(np.rint(posterior.logpdf(middles) * _STEPS).astype(int), 2 * twice_a)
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
            custodian = Custodian.open(data, design.privacy, MemoryJournal(), SeededNoise(rng))
            draws["printed"].append((printed_bin(procedure, rng) + rng.random()) / _BINS)
            [draw] = design.model.sanitize(design.target, custodian).posterior(rng, unwatched)
            draws["corrected"].append(draw.shares[1])
        for calibration, shares in draws.items():
            yield {"procedure": procedure, "calibration": calibration, "mean": np.mean(shares), "sd": np.std(shares)}
