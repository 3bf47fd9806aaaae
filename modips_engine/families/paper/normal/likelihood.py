"""The normal model on a grid: means, standard deviations and correlations, in the columns' own units."""

import math
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.queries.formula import Formula, column, evaluate
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.paper.normal.moments import Moments
from modips_engine.families.paper.normal.posterior import NormalModel, Normals
from modips_engine.families.paper.procedures.grid import Box, Records
from modips_engine.families.paper.procedures.pilot import Located


@dataclass(frozen=True)
class NormalLikelihood:
    """The correlation of two columns is partial, given those before the first, so any point of the box is valid."""

    model: NormalModel
    bound: float | None = None

    @property
    def box(self) -> Box:
        layout = self.model.layout
        box = {f"mean({s.axis.name})": (s.middle - s.reach, s.middle + s.reach) for s in layout.scales}
        if self.model.known is None:
            box |= {f"sd({scale.axis.name})": (0.0, scale.reach) for scale in layout.scales}
            box |= {
                f"cor({layout.names[a]}, {layout.names[b]})": (-1.0, 1.0) for a, b in zip(*layout.pairs, strict=True)
            }
        return box

    @property
    def limits(self) -> Box:
        return self.box

    @property
    def records(self) -> Records:
        return self.model.layout.rounded

    def log_likelihood(self, points: Floats) -> Formula:
        means, roots = self._scaled(points)
        residuals: list[Formula] = []
        for index, name in enumerate(self.records):
            gap = column(name) - means[:, index]
            for earlier, residual in enumerate(residuals):
                gap = gap - residual * roots[:, index, earlier]
            residuals.append(gap / roots[:, index, index])
        constant = -np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        return Formula("sum", (constant, *(residual * residual / -2 for residual in residuals)))

    def log_prior(self, points: Floats) -> Floats:
        """Flat in the means and in the logarithms of the deviations, times the likelihood of the imagined rows."""
        model, size = self.model, len(self.model.layout.scales)
        offsets = math.sqrt(size) * np.linalg.cholesky(model.prior_covariance).T
        rows = Table(dict(zip(self.records, (model.prior_mean + np.vstack([offsets, -offsets])).T, strict=True)))
        imagined = evaluate([self.log_likelihood(points)], rows).mean(axis=0)
        return np.asarray(model.prior_rows * imagined - np.log(points[:, size : 2 * size]).sum(axis=1))

    def at(self, point: Floats) -> Normals:
        return Normals(self.model.layout, np.ones(1), *self._scaled(point[None]), self.model.truncated)

    def locate(self, moments: Moments, deviations: dict[str, float]) -> Located:
        """The posterior's place, from moments whose sums had noise of these `deviations`, by the delta method."""
        layout = self.model.layout
        [count], [means], [covariance] = moments.counts, moments.means, moments.covariances
        noise = {name: deviation / count for name, deviation in deviations.items()}
        of_mean = np.hypot(noise["mean"], noise.get("count", 0) * means)
        sds = np.sqrt(np.diag(covariance))
        centre, errors, spreads = [layout.middles + layout.reaches * means], [of_mean * layout.reaches], []
        if self.model.known is None:
            of_variance = noise["variance"] + noise.get("count", 0) * sds**2 + (2 * np.abs(means) + of_mean) * of_mean
            partials = _partial_correlations(covariance)[layout.pairs]
            of_product = noise.get("covariance", 0) + of_variance.max()
            of_partial = of_product / np.outer(sds, sds)[layout.pairs]
            centre += [sds * layout.reaches, partials]
            errors += [np.minimum(of_variance / sds / 2, np.sqrt(of_variance)) * layout.reaches, of_partial]
            sds = np.sqrt(sds**2 + of_variance)
            spreads = [sds * layout.reaches / math.sqrt(2), np.ones(len(partials))]
        spread = np.concatenate([sds * layout.reaches, *spreads]) / math.sqrt(count)
        return Located(np.concatenate(centre), np.concatenate(errors), spread)

    def _scaled(self, points: Floats) -> tuple[Floats, Floats]:
        """Each point's mean, and the Cholesky factor of its covariance matrix."""
        layout = self.model.layout
        size = len(layout.scales)
        means = (points[:, :size] - layout.middles) / layout.reaches
        if self.model.known is not None:
            return means, np.broadcast_to(np.linalg.cholesky(self.model.known), (len(points), size, size))
        roots = np.eye(size) * (points[:, size : 2 * size] / layout.reaches)[:, None]
        for partial, first, second in zip(points[:, 2 * size :].T, *layout.pairs, strict=True):
            roots[:, second, first] = partial * roots[:, second, second]
            roots[:, second, second] *= np.sqrt(1 - partial**2)
        return means, roots


def _partial_correlations(covariance: Floats) -> Floats:
    """In the upper triangle: each entry of the Cholesky factor over the length of what is left of its row."""
    root = np.linalg.cholesky(covariance)
    left = np.sqrt(np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1])
    return np.asarray((root / np.where(left > 0, left, 1)).T)
