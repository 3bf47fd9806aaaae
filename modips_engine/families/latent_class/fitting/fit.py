"""Fitting a mixture to noisy statistics, by Adam on softmax logits. This is post-processing: it sees no rows."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modips_engine.families.latent_class.fitting.misfit import Goal
from modips_engine.families.latent_class.fitting.objective import Objective, Penalty
from modips_engine.families.latent_class.model.layout import Singles
from modips_engine.families.latent_class.model.mixture import Mixture
from modips_engine.families.latent_class.tuning import Pass

_MOMENTUM, _MEMORY = 0.9, 0.99
_COOLING = 0.3  # the last part of the steps, over which the rate falls to nothing
_LEAST_LOGIT = -16.0  # keeps products of shares clear of float32's slow subnormal numbers
_WEIGHT_RATE = 0.3

Gradient = Callable[[Singles, Singles, Singles], tuple[Singles, Singles]]  # as `Objective.gradient`


def fit(start: Mixture, goal: Goal, penalty: Penalty, run: Pass) -> Mixture:
    penalty = replace(penalty, strength=run.strength * penalty.strength)
    return descend(start, Objective(start.layout, goal, penalty, len(start.weights)).gradient, run)


def descend(start: Mixture, gradient: Gradient, run: Pass) -> Mixture:
    layout, steps = start.layout, run.steps
    allowed = None if start.shares.all() else (start.shares > 0).astype(np.float32)
    logits = _Adam(np.log(np.maximum(start.shares, np.float32(1e-12))))
    weight_logits = _Adam(np.log(start.weights * len(start.weights)))

    def normalised() -> tuple[Singles, Singles]:
        shares = np.exp(logits.values)
        if allowed is not None:
            shares *= allowed
        totals = layout.summing @ shares
        shares *= (1 / totals)[layout.column_of]
        logits.values -= np.log(totals)[layout.column_of]
        weights = np.exp(weight_logits.values)
        return shares, weights / weights.sum()

    for step in range(steps):
        shares, weights = normalised()
        slope, weight_slope = gradient(shares, logits.values, weights)
        slope *= shares
        slope -= shares * (layout.summing @ slope)[layout.column_of]
        pace = run.rate * min(1, (steps - step) / (_COOLING * steps))
        logits.descend(slope, pace)
        weight_logits.descend(weights * len(weights) * (weight_slope - weight_slope @ weights), pace * _WEIGHT_RATE)
    return Mixture(layout, *normalised())


class _Adam:
    def __init__(self, values: Singles) -> None:
        self.values = values
        self._mean, self._square = np.zeros_like(values), np.zeros_like(values)
        self._steps = 0

    def descend(self, slope: Singles, rate: float) -> None:
        """Take one step, using `slope` as work space."""
        self._steps += 1
        self._mean *= _MOMENTUM
        self._mean += slope
        slope *= slope
        slope += 1e-20
        self._square *= _MEMORY
        self._square += slope
        np.sqrt(self._square, out=slope)
        np.divide(self._mean, slope, out=slope)
        slope *= (
            rate
            * (1 - _MOMENTUM)
            / (1 - _MOMENTUM**self._steps)
            * math.sqrt((1 - _MEMORY**self._steps) / (1 - _MEMORY))
        )
        self.values -= slope
        np.maximum(self.values, _LEAST_LOGIT, out=self.values)
