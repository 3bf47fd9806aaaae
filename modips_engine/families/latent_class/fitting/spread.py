"""The spread between sets, which the combining rule reads as the noise.

With Gaussian noise, m sanitizations at ρ/m have the same joint law as one at ρ plus m centred perturbations of m
times its variance. So each statistic is measured once and perturbed for each set. Laplace noise gets the same
perturbations: their variance is what the rule needs, and one measurement at ε is far better than m at ε/m.
"""

from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Floats


@dataclass(frozen=True)
class Spread:
    sets: int
    nested: int
    rng: np.random.Generator

    @property
    def draws(self) -> int:
        return self.sets * self.nested

    def noise(self, deviation: float | Floats, shape: tuple[int, ...]) -> Floats:
        """For each draw, how its sanitization's noise differs from the mean of all.

        The noise's variance is known, so each cell shows exactly that, not an estimate on m - 1 degrees of freedom.
        """
        noise = centred(self.rng.normal(size=(self.sets, *shape)))
        if self.sets > 1:
            noise *= deviation * self.sets**0.5 / noise.std(axis=0, ddof=1)
        return np.repeat(noise, self.nested, axis=0)

    def sampling(self, deviations: Floats) -> Floats:
        """For each draw, the posterior's own spread in statistics that are about independent."""
        return centred(self.rng.normal(0, deviations, (self.draws, *deviations.shape)))


def centred(draws: Floats) -> Floats:
    return np.asarray(draws - draws.mean(axis=0))


def perturbed(means: Floats, shifts: Floats, boldness: float = 1.0) -> Floats:
    """`means + shifts` where that is well above zero; always positive, and exactly `means` on average over draws.

    Clamping at zero instead would bias every small cell upward. Shifts are scaled down to at most `boldness` times
    the mean: more keeps more of their variance, and puts more draws near zero.
    """
    wanted = shifts / np.maximum(np.maximum(means, shifts.std(axis=0) / boldness), 1e-300)
    relative = wanted
    for _ in range(4):  # keeping draws positive narrows them, so widen them again
        factors = np.logaddexp(0, 4 * (1 + relative))
        factors /= factors.mean(axis=0)
        relative = relative * np.clip(wanted.std(axis=0) / np.maximum(factors.std(axis=0), 1e-300), 1, 2)
    return np.asarray(means * factors)
