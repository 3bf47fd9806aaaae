"""What a fit minimises, and its gradient.

    the misfit  +  strength × the classes' mean penalty

A class's penalty is its KL divergence from a reference, summed over columns, plus the roughness of its ordered
columns. It keeps the model near the log-linear one of the measured tables, and fills in those that are unmeasured.
Finitely many classes also tie unrelated columns together by chance. One more penalty, Cauchy's loss on the correlation
of every two cells of different columns, removes ties of that size and leaves larger ones alone.
"""

from dataclasses import dataclass

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.fitting.misfit import Goal, Misfit
from modips_engine.families.latent_class.model.layout import Layout, Singles
from modips_engine.families.latent_class.model.mixture import Mixture


@dataclass(frozen=True)
class Penalty:
    reference: Mixture  # of one class, or of as many as are fitted
    strength: float
    roughness: float = 0.0
    ties: float = 0.0
    # Of each column. One above 0 is held to the reference this many times as hard, and by nothing else.
    firmness: Floats | None = None


class Objective:
    """In units of the penalty's strength. Holds its own work space, so one thread uses it at a time."""

    def __init__(self, layout: Layout, goal: Goal, penalty: Penalty, classes: int) -> None:
        self._misfit = Misfit(layout, goal, penalty.strength, classes)
        self._log_reference = np.log(np.maximum(penalty.reference.shares, np.float32(1e-12)))
        self._log_reference_weights = np.log(penalty.reference.weights)
        self._root_scale = np.exp(-self._log_reference / 2)
        ordered = np.concatenate([np.arange(axis.size) < len(axis.lows) - 1 for axis in layout.axes])[:-1, None]
        apart = layout.column_of[:, None] != layout.column_of
        self._firmness, self._weight_penalty = None, tuning.WEIGHT_PENALTY
        if penalty.firmness is not None:
            free = (penalty.firmness == 0)[layout.column_of, None]
            ordered, apart = ordered & free[:-1], apart & (free | free.T)
            self._firmness = np.where(free, 1, penalty.firmness[layout.column_of, None]).astype(np.float32)
            self._weight_penalty *= float(np.median(self._firmness))
        self._steps = (penalty.roughness * ordered).astype(np.float32) if penalty.roughness and ordered.any() else None
        self._ties = np.float32(penalty.ties) * apart if penalty.ties and apart.any() else None
        usual = (penalty.reference.shares @ penalty.reference.weights)[:, None]
        self._cell_scale = usual / np.sqrt(usual + tuning.RARE_CELL)

    def gradient(self, shares: Singles, log_shares: Singles, weights: Singles) -> tuple[Singles, Singles]:
        """With respect to the shares (each class's divided by its weight) and to the weights."""
        slope, weight_slope = self._misfit.gradient(shares, weights)
        log_ratio = log_shares - self._log_reference
        if self._firmness is not None:
            log_ratio *= self._firmness
        slope += log_ratio
        weight_slope += np.einsum("ck,ck->k", shares, log_ratio)
        weight_slope += self._weight_penalty * (np.log(weights) - self._log_reference_weights)
        if self._steps is not None:
            # Roughness: the squared steps of √(share / reference) between neighbouring bins.
            roots = np.sqrt(shares) * self._root_scale
            steps = roots[1:] - roots[:-1]
            pull = steps * self._steps
            weight_slope += np.einsum("ck,ck->k", steps, pull)
            roots += np.float32(1e-6)
            np.divide(self._root_scale**2, roots, out=roots)
            slope[1:] += pull * roots[1:]
            slope[:-1] -= pull * roots[:-1]
        if self._ties is not None:
            # Of shares relative to the cell's own, or else a rare cell could escape the penalty by growing rarer.
            scores = shares - (means := (shares @ weights)[:, None])
            means += np.float32(1e-9)
            scores *= (scale := self._cell_scale / means)
            rooted = scores * np.sqrt(weights)
            correlations = rooted @ rooted.T  # NumPy halves the work on a matrix by itself
            pull = (self._ties * correlations / (1 + (correlations / tuning.CHANCE) ** 2)) @ scores
            slope += pull * scale
            pull *= scores
            slope -= (radial := (pull @ weights)[:, None] / means)
            weight_slope += pull.sum(axis=0) / 2 - radial[:, 0] @ shares
        return slope, weight_slope
