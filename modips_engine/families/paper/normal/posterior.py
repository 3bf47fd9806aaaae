"""The conjugate posterior of the normal model, and rows drawn from it. All on the scale of [-1, 1]."""

from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.paper.common.full_table import rows_in_cells
from modips_engine.families.paper.normal.moments import Layout, Moments

_REDRAWS = 100  # of a row that falls out of bounds, under truncation; after that it is clamped


@dataclass(frozen=True)
class Normals:
    """One parameter set: each stratum's share, mean, and a square root of its covariance matrix."""

    layout: Layout
    shares: Floats
    means: Floats
    roots: Floats
    truncated: bool

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        layout = self.layout
        strata = rng.choice(layout.strata, rows, p=self.shares) if layout.strata > 1 else np.zeros(rows, np.intp)
        scaled, pending = np.empty((rows, len(layout.scales))), np.arange(rows)
        for _ in range(1 + _REDRAWS if self.truncated else 1):
            drawn = self.means[strata[pending]]
            for column, noise in enumerate(rng.standard_normal((len(layout.scales), len(pending), 1))):
                drawn += self.roots[strata[pending], :, column] * noise
            scaled[pending] = drawn
            pending = pending[(np.abs(drawn) > 1).any(axis=1)]
            if not len(pending):
                break
        values = {scale.axis.name: scale.values(column) for scale, column in zip(layout.scales, scaled.T, strict=True)}
        for bit, name in enumerate(reversed(layout.nullable)):
            values[name][(strata >> bit) & 1 == 1] = np.nan
        return Table({**rows_in_cells(layout.by, strata >> len(layout.nullable), rng).values, **values})


@dataclass(frozen=True)
class NormalModel:
    """The normal-inverse-Wishart prior is `prior_rows` imagined rows in each stratum; with none it is flat."""

    layout: Layout
    known: Floats | None  # the covariance matrix, if it is public
    prior_rows: float
    prior_mean: Floats
    prior_covariance: Floats
    truncated: bool

    def draw(self, moments: Moments, stratum_counts: Floats, rng: np.random.Generator) -> Normals:
        counts = moments.counts + self.prior_rows
        gaps = self.prior_mean - moments.means
        pull = (self.prior_rows / counts)[:, None]
        if self.known is None:
            own = moments.covariances + pull[:, :, None] * gaps[:, :, None] * gaps[:, None]
            scatter = moments.counts[:, None, None] * own + self.prior_rows * self.prior_covariance
            roots = _inverse_wishart_roots(scatter, np.maximum(counts - 1, len(self.layout.scales) + 1), rng)
        else:
            roots = np.asarray(np.linalg.cholesky(moments.covariances))
        errors = (roots @ rng.standard_normal((*gaps.shape, 1)))[:, :, 0] / np.sqrt(counts)[:, None]
        shares = rng.dirichlet(stratum_counts + 1 / len(counts))
        return Normals(self.layout, shares, moments.means + pull * gaps + errors, roots, self.truncated)


def _inverse_wishart_roots(scatter: Floats, freedom: Floats, rng: np.random.Generator) -> Floats:
    """Bartlett's construction, for all strata at once."""
    size = scatter.shape[-1]
    diagonal = np.sqrt(rng.chisquare(freedom[:, None] - np.arange(size)))
    triangle = np.tri(size, k=-1) * rng.standard_normal(scatter.shape) + np.eye(size) * diagonal[:, None]
    return np.asarray(np.linalg.cholesky(scatter) @ np.linalg.inv(triangle).mT)
