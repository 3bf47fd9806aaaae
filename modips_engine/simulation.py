"""Stand-ins for the ledger and for secure noise, where a run has no use for them."""

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.privacy.noise import VAST, Noise


class MemoryJournal:
    """The journal of a run that has no ledger."""

    def __init__(self) -> None:
        self._outcomes: list[Outcome] = []

    def outcomes(self) -> list[Outcome]:
        return list(self._outcomes)

    def commit(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)


class SeededNoise(Noise):
    """The same laws from NumPy's generator (the Gaussian by rounding), for simulation. It gives no privacy."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def laplace(self, values: Integers, scale: float) -> Integers:
        up, down = np.floor(self._rng.exponential(scale, (2, len(values))))
        return values + _saturated(up - down)

    def gaussian(self, values: Integers, scale: float) -> Integers:
        return values + _saturated(np.rint(self._rng.normal(0, scale, len(values))))

    def exponential(self, scores: Integers, scale: float) -> int:
        return int(np.argmax((scores - scores.max()) / scale + self._rng.gumbel(size=len(scores))))

    def permute_and_flip(self, scores: Integers, scale: float) -> int:
        return int(np.argmax((scores - scores.max()) / scale + self._rng.exponential(size=len(scores))))

    def secret_generator(self) -> np.random.Generator:
        return self._rng


def _saturated(noise: NDArray[np.float64]) -> Integers:
    return np.minimum(np.maximum(noise, -VAST), VAST).astype(np.int64)
