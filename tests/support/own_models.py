"""Own models, as a user would write them and as a user should not."""

from types import SimpleNamespace
from typing import ClassVar

import numpy as np


class Poisson:
    box: ClassVar = {"rate": (0.1, 10)}
    bound = 15

    def log_prior(self, theta):
        return -np.log(theta["rate"]) / 2

    def log_likelihood(self, row, theta):
        return row["visits"] * np.log(theta["rate"]) - theta["rate"]

    def sample(self, theta, rows, rng):
        return {"visits": rng.poisson(theta["rate"], rows)}


class Unruly(Poisson):
    """Breaks its bound, returns what is no number, fails, and writes to its arguments."""

    bound = 1

    def log_likelihood(self, row, theta):
        visits = row["visits"]
        if visits == 30:
            raise KeyError(f"secret {visits}")
        theta["rate"] += visits / 100
        terms = 1e6 * super().log_likelihood(row, theta)
        terms[visits % 3 :: 5] = [np.nan, np.inf, -np.inf, 1e308][visits % 4]
        return terms


class AboveFour(Poisson):
    def log_prior(self, theta):
        return np.log(theta["rate"] > 4)


class Misspelt(Poisson):
    def log_likelihood(self, row, theta):
        return row["vists"]


class WrongColumns(Poisson):
    def sample(self, theta, rows, rng):
        return {"count": rng.poisson(theta["rate"], rows)}


boundless = SimpleNamespace(box=Poisson.box, log_prior=None, log_likelihood=None, sample=None)
