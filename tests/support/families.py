"""One table, and a model of some of its columns for every family and procedure."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from modips_engine import stages
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.families.base import unwatched
from modips_engine.simulation import MemoryJournal, SeededNoise
from modips_engine.utility import count_rows_in

COLUMNS = {
    "x": {"type": "continuous", "min": -4, "max": 6},
    "z": {"type": "continuous", "min": -5, "max": 5, "decimals": 2},
    "score": {"type": "integer", "min": 0, "max": 100, "missing": "NA"},
    "day": {"type": "date", "min": "2020-01-01", "max": "2020-12-31"},
    "region": {"type": "categorical", "levels": ["north", "south", "east"], "missing": "NA"},
    "y": {"type": "boolean"},
    "answer": {"type": "categorical", "levels": ["no", "yes"], "missing": "NA"},
    "visits": {"type": "integer", "min": 0, "max": 30},
}
POISSON = "tests.support.own_models:Poisson"
PROCEDURES = ("direct", "sdd", "sdd_mc", "sphc")


def population(rows, seed=0):
    """x is N(1, 0.8²), z has a correlation of 0.6 with it, and the log odds of y are 1.5x - 1."""
    rng = np.random.default_rng(seed)
    x = rng.normal(1, 0.8, rows)
    chance = 1 / (1 + np.exp(1 - 1.5 * x))
    return pd.DataFrame(
        {
            "x": x,
            "z": (0.75 * (x - 1) + rng.normal(0, 0.8, rows)).round(2),
            "score": np.where(rng.random(rows) < 0.2, np.nan, rng.normal(50, 10, rows).round()),
            "day": pd.Timestamp("2020-07-01") + pd.to_timedelta(rng.normal(0, 40, rows).round(), "D"),
            "region": rng.choice(np.array(["north", "south", "east", None]), rows, p=[0.5, 0.3, 0.1, 0.1]),
            "y": rng.random(rows) < chance,
            "answer": np.where(rng.random(rows) < 0.15, None, np.where(rng.random(rows) < chance, "yes", "no")),
            "visits": rng.poisson(3, rows),
        }
    )


@dataclass(frozen=True)
class Case:
    names: str
    model: dict | list
    keys: dict = field(default_factory=dict)
    needs_delta: bool = False

    @property
    def columns(self):
        return {name: COLUMNS[name] for name in self.names.split()}

    def design(self, epsilon=1, delta=0, neighbours="add_remove", unit=None, **keys):
        privacy = {
            "epsilon": epsilon,
            "delta": delta or 1e-6 * self.needs_delta,
            "neighbours": neighbours,
            "unit": unit,
        }
        return Design(
            **{"columns": self.columns, "privacy": privacy, "model": self.model, "sets": 2} | self.keys | keys
        )


def _logistic(**keys):
    return {"family": "logistic", "outcome": "y", "covariates": {"family": "normal"}} | keys


_TRUNCATED = {"mechanism": "laplace", "bounding": "truncate"}
_BOX = {"mean(x)": [-1, 3], "sd(x)": [0.2, 2]}


def _on_grid(procedure):
    return {"procedure": procedure, "grid": 12} | ({"blocks": 20} if procedure in ("sdd_mc", "sphc") else {})


CASES = {
    "latent_class": Case("x region y", {"family": "latent_class"}, {"preserve": [["region", "y"]]}),
    "binary": Case("y", {"family": "multinomial"}),
    "binary truncated": Case("y", {"family": "multinomial", **_TRUNCATED}),
    "multinomial": Case("region score y", {"family": "multinomial"}, {"nested": 2}),
    "multinomial truncated": Case("region y", {"family": "multinomial", **_TRUNCATED}),
    "multinomial exponential": Case("region", {"family": "multinomial", "mechanism": "exponential"}),
    "multinomial probabilistic": Case(
        "region", {"family": "multinomial", "mechanism": "gaussian_probabilistic"}, needs_delta=True
    ),
    "histogram a": Case("x answer", {"family": "histogram", "bootstrap": False}),
    "histogram b": Case("day region", {"family": "histogram"}),
    "normal known": Case("x", {"family": "normal", "variance": 0.64}),
    "normal truncated": Case("x z", {"family": "normal", "allocation": "communal", **_TRUNCATED}),
    "normal strata": Case("x score day region", {"family": "normal", "by": ["region"]}, {"nested": 2}),
    "normal in a box": Case("x", {"family": "normal", "procedure": "sdd", "box": _BOX, "grid": 40}),
    "logistic": Case("x y z", _logistic()),
    "logistic missing": Case(
        "answer region score",
        _logistic(outcome="answer", covariates={"family": "normal", "by": ["region"]}, **_TRUNCATED),
        {"nested": 2},
    ),
    "selection": Case("x", [{"family": "histogram"}, {"family": "normal"}]),
    "selection each set": Case(
        "visits", [{"family": "multinomial"}, {"family": "custom", "load": POISSON}], {"selection": {"each_set": True}}
    ),
    **{f"binary {name}": Case("y", {"family": "multinomial", "procedure": name}) for name in PROCEDURES},
    **{f"normal {name}": Case("x", {"family": "normal", **_on_grid(name)}) for name in PROCEDURES},
    **{f"logistic {name}": Case("x y", _logistic(**_on_grid(name))) for name in PROCEDURES},
    **{
        f"custom {name}": Case("visits", {"family": "custom", "load": POISSON, "procedure": name})
        for name in PROCEDURES
    },
}


@dataclass(frozen=True)
class Run:
    sanitized: object
    draws: list
    sets: list
    outcomes: list


def run(
    design, frame, noise=None, journal=None, seed=0, open_accounts=stages.open_accounts, most_rows=None, reference=None
):
    """All the stages, as `synthesize` runs them, but with every part open to view."""
    rng, journal = np.random.default_rng(seed), journal or MemoryJournal()
    data = Confidential(encode(frame, design.columns, design.privacy.unit, design.order))
    accounts = open_accounts(design, data, journal, noise or SeededNoise(np.random.default_rng([seed, 1])))
    sanitized = stages.sanitize(stages.select_model(design, accounts, rng, unwatched, reference), accounts)
    draws = stages.sample_posterior(sanitized, rng, unwatched)
    sets = [draw.sample(min(sanitized.rows, most_rows or sanitized.rows), rng) for draw in draws]
    scored = stages.score(design, sets)
    stages.utility(scored, count_rows_in(sets, scored.tables), sanitized.rows, accounts)
    return Run(sanitized, list(draws), sets, journal.outcomes())
