"""The shape of a number within its bins, which its density gives."""

from dataclasses import dataclass, replace

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Density, Look, Readings
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.sampling.filling import Filling


@dataclass(frozen=True, eq=False)
class ShapeFiller:
    axis: Axis
    readings: Readings

    def draw(self, counts: Floats, spread: Spread) -> list[Filling]:
        """Each draw's density is moved by the posterior's doubt, which in a thin tail is more than the noise."""
        density = self._density(counts.mean(axis=0))
        doubts = spread.noise(1.0, density.slopes.shape[1:]) @ density.slopes.T
        shifts = density.counts * doubts + spread.sampling(np.sqrt(density.counts))
        cells = density.cells(self.axis)
        return [Filling(density.pieces, cells, masses) for masses in perturbed(density.counts, shifts, tuning.BOLDNESS)]

    def _density(self, counts: Floats) -> Density:
        """A sum of positions gives a mean only with its bin's count, which by now the tables have told far better."""
        readings = self.readings
        if readings.positions is None:
            return readings.density
        best = min(readings.looks, key=lambda look: look.deviation)
        fitted = Look(self.axis, counts, tuning.FITTED_COUNTS * best.deviation, tuning.FITTED_COUNTS * best.sure)
        return replace(readings, looks=(*readings.looks, fitted)).density
