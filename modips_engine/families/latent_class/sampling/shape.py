"""The shape of a number within its bins, which its density gives."""

from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Axis, Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.density import Density
from modips_engine.families.latent_class.fitting.spread import Spread, perturbed
from modips_engine.families.latent_class.sampling.filling import Filling


@dataclass(frozen=True, eq=False)
class ShapeFiller:
    axis: Axis
    density: Density

    def draw(self, counts: Floats, spread: Spread) -> list[Filling]:
        """Each draw's density is moved by the posterior's doubt, which in a thin tail is more than the noise."""
        density = self.density
        doubts = spread.noise(1.0, density.slopes.shape[1:]) @ density.slopes.T
        shifts = density.counts * doubts + spread.sampling(np.sqrt(density.counts))
        cells = density.cells(self.axis)
        return [Filling(density.pieces, cells, masses) for masses in perturbed(density.counts, shifts, tuning.BOLDNESS)]
