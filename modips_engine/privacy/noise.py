"""Sources of noise. Inputs and outputs are integers: floating-point noise reveals what it was added to."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]


class Noise(Protocol):
    """Only the accountant calls these. Vectors are one-dimensional."""

    def laplace(self, values: Integers, scale: float) -> Integers:
        """Add noise with mass proportional to exp(-|x| / scale)."""

    def gaussian(self, values: Integers, scale: float) -> Integers:
        """Add noise with mass proportional to exp(-x² / 2 scale²)."""

    def exponential(self, scores: Integers, scale: float) -> int:
        """Draw an index with probability proportional to exp(score / scale)."""

    def permute_and_flip(self, scores: Integers, scale: float) -> int:
        """Draw an index: the same pure ε as `exponential` and never a worse expected score, but another law."""


class SecureNoise:
    """OpenDP's exact samplers on the system's secure randomness. It cannot be seeded."""

    def laplace(self, values: Integers, scale: float) -> Integers:
        dp, vectors = _opendp()
        noisy = dp.measurements.make_laplace(vectors, dp.metrics.l1_distance(T="i64"), scale)(values.copy())
        return np.array(noisy, dtype=np.int64)

    def gaussian(self, values: Integers, scale: float) -> Integers:
        dp, vectors = _opendp()
        noisy = dp.measurements.make_gaussian(vectors, dp.metrics.l2_distance(T="f64"), scale)(values.copy())
        return np.array(noisy, dtype=np.int64)

    def exponential(self, scores: Integers, scale: float) -> int:
        return self._noisy_max(scores, scale, "zero_concentrated_divergence")

    def permute_and_flip(self, scores: Integers, scale: float) -> int:
        return self._noisy_max(scores, scale, "max_divergence")

    def _noisy_max(self, scores: Integers, scale: float, measure: str) -> int:
        """OpenDP picks the sampler by the privacy measure: Gumbel noise for zCDP, exponential for pure DP."""
        dp, vectors = _opendp()
        metric = dp.metrics.linf_distance(T="i64")
        return int(dp.measurements.make_noisy_max(vectors, metric, getattr(dp.measures, measure)(), scale)(scores.copy()))


def _opendp() -> tuple[Any, Any]:
    """OpenDP without its prelude, which takes seconds to import, and the domain of integer vectors."""
    import opendp.domains
    import opendp.measurements
    import opendp.measures
    import opendp.metrics

    opendp.mod.enable_features("contrib")
    return opendp, opendp.domains.vector_domain(opendp.domains.atom_domain(T="i64"))


class SeededNoise:
    """The same laws from NumPy's generator (the Gaussian by rounding), for simulation. It gives no privacy."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def laplace(self, values: Integers, scale: float) -> Integers:
        up, down = np.floor(self._rng.exponential(scale, (2, len(values)))).astype(np.int64)
        return np.asarray(values + up - down)

    def gaussian(self, values: Integers, scale: float) -> Integers:
        return values + np.rint(self._rng.normal(0, scale, len(values))).astype(np.int64)

    def exponential(self, scores: Integers, scale: float) -> int:
        return int(np.argmax((scores - scores.max()) / scale + self._rng.gumbel(size=len(scores))))

    def permute_and_flip(self, scores: Integers, scale: float) -> int:
        return int(np.argmax((scores - scores.max()) / scale + self._rng.exponential(size=len(scores))))
