"""Sources of noise. Inputs and outputs are integers: floating-point noise reveals what it was added to."""

import secrets
from functools import lru_cache
from typing import Any

import numpy as np

from modips_engine.boundary.counting import Integers

VAST = 2**62  # samplers saturate at or beyond this


class Noise:
    """OpenDP's exact samplers on the system's secure randomness. Vectors are one-dimensional."""

    def laplace(self, values: Integers, scale: float) -> Integers:
        """Add noise with mass proportional to exp(-|x| / scale)."""
        return np.array(_sampler("laplace", scale)(values.copy()), dtype=np.int64)

    def gaussian(self, values: Integers, scale: float) -> Integers:
        """Add noise with mass proportional to exp(-x² / 2 scale²)."""
        return np.array(_sampler("gaussian", scale)(values.copy()), dtype=np.int64)

    def exponential(self, scores: Integers, scale: float) -> int:
        """Draw an index with probability proportional to exp(score / scale)."""
        return int(_sampler("exponential", scale)(scores.copy()))

    def permute_and_flip(self, scores: Integers, scale: float) -> int:
        """Draw an index: the same pure ε as `exponential` and never a worse expected score, but another law."""
        return int(_sampler("permute_and_flip", scale)(scores.copy()))

    def secret_generator(self) -> np.random.Generator:
        """Fresh randomness for use inside one query. Neither it nor anything drawn from it may be kept."""
        return np.random.default_rng(secrets.randbits(256))

    def truncated_laplace(self, values: Integers, scale: float, low: int, high: int) -> Integers:
        """`laplace`, given that the result lies from `low` to `high`, as `values` do.

        Redrawing alone would take long where the scale dwarfs the range. A geometric variable modulo the range's
        length is a truncated geometric one, so the noise is folded first. Zero would be reached from both sides.
        """
        length = high - low + 1
        noisy, pending = values.copy(), np.arange(len(values))
        while len(pending):
            noise = np.maximum(self.laplace(np.zeros(len(pending), np.int64), scale), -VAST)
            folded = np.fmod(noise, length)
            drawn = values[pending] + folded
            exact = (np.abs(noise) < VAST // length * length) & ((folded != 0) | (noise >= 0))
            kept = exact & (low <= drawn) & (drawn <= high)
            noisy[pending[kept]] = drawn[kept]
            pending = pending[~kept]
        return noisy


@lru_cache(maxsize=64)
def _sampler(mechanism: str, scale: float) -> Any:
    """A measurement on integer vectors. It holds no random state. OpenDP's prelude would take seconds to import."""
    from opendp import domains, measurements, measures, metrics, mod

    mod.enable_features("contrib")
    vectors = domains.vector_domain(domains.atom_domain(T="i64"))
    if mechanism == "laplace":
        return measurements.make_laplace(vectors, metrics.l1_distance(T="i64"), scale)
    if mechanism == "gaussian":
        return measurements.make_gaussian(vectors, metrics.l2_distance(T="f64"), scale)
    # OpenDP picks the noise by the privacy measure: Gumbel for zCDP, exponential for pure DP.
    measure = measures.zero_concentrated_divergence() if mechanism == "exponential" else measures.max_divergence()
    return measurements.make_noisy_max(vectors, metrics.linf_distance(T="i64"), measure, scale)
