"""The coverage of every procedure as a release would run it: ε = 1, five sets, a private row count."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from benchmarks.paper.simulation import NORMAL_REACH, Population, binary, gaussian, mean_of, simulate, summary
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.paper.logistic.regression import logistic
from modips_engine.inference.combining import combine

ROWS = 5000


class Poisson:
    box: ClassVar = {"rate": (0.1, 10)}
    bound = 15

    def log_prior(self, theta: Mapping[str, Floats]) -> Floats:
        return -np.log(theta["rate"]) / 2

    def log_likelihood(self, row: Mapping[str, int], theta: Mapping[str, Floats]) -> Floats:
        return row["visits"] * np.log(theta["rate"]) - theta["rate"]

    def sample(self, theta: Mapping[str, float], rows: int, rng: np.random.Generator) -> dict[str, Any]:
        return {"visits": rng.poisson(theta["rate"], rows)}


def _visits(rows: int, rng: np.random.Generator) -> Table:
    return Table({"visits": rng.poisson(3, rows).clip(0, 30).astype(float)})


def _regressed(rows: int, rng: np.random.Generator) -> Table:
    x = rng.standard_normal(rows).clip(-4, 4)
    return Table({"x": x, "y": (rng.logistic(size=rows) < x - 0.5).astype(np.uint8)})


def _slope(table: Table) -> tuple[float, float]:
    """Newton's method, with a faint ridge so that a set with a constant outcome still gives an answer."""
    terms, coefficients = np.column_stack([np.ones(len(table)), table["x"]]), np.zeros(2)
    for _ in range(8):
        fitted = logistic(terms @ coefficients)
        covariance = np.linalg.inv((terms.T * (fitted * (1 - fitted))) @ terms + 1e-6 * np.eye(2))
        coefficients += covariance @ ((table["y"] - fitted) @ terms)
    return coefficients[1], covariance[1, 1]


def _paired(rows: int, rng: np.random.Generator) -> Table:
    x, z = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], rows).clip(-4, 4).T
    return Table({"x": x, "z": z})


def _correlation(table: Table) -> tuple[float, float]:
    correlation = np.corrcoef(table["x"], table["z"])[0, 1]
    return correlation, (1 - correlation**2) ** 2 / len(table)


def _scenarios() -> Iterator[tuple[str, Population, Any, dict[str, Any]]]:
    share, mean = binary(0.3), gaussian(-4, 5, False)
    number = {"type": "continuous", "min": -4, "max": 4}
    slope = Population({"x": number, "y": {"type": "boolean"}}, 1, _regressed, _slope)
    rate = Population({"visits": {"type": "integer", "min": 0, "max": 30}}, 3, _visits, mean_of("visits"))
    correlation = Population({"x": number, "z": number}, 0.5, _paired, _correlation)
    regression = {"family": "logistic", "outcome": "y", "covariates": {"family": "normal"}}
    on_grid = ("direct", "sdd", "sdd_mc", "sphc")
    for label, population, model in [
        ("multinomial, a share of 0.3", share, {"family": "multinomial"}),
        ("normal, a mean of 0", mean, {"family": "normal"}),
        ("logistic, a slope of 1", slope, regression),
        ("custom, a Poisson mean of 3", rate, {"family": "custom", "load": f"{__name__}:Poisson"}),
    ]:
        for procedure in on_grid if population is rate else ("sufficient", *on_grid):
            coarse = {"grid": 16} if procedure in ("direct", "sdd") and population in (mean, slope) else {}
            yield f"{label}: {procedure}", population, model | {"procedure": procedure} | coarse, {}
    normal, candidates = {"family": "normal"}, [{"family": "histogram"}, {"family": "normal"}]
    yield "normal, a correlation of 0.5: sufficient", correlation, normal, {}
    yield "logistic, a slope of 1: latent_class covariates", slope, {"family": "logistic", "outcome": "y"}, {}
    yield "logistic, a slope of 1: delta = 1e-9", slope, regression, {"delta": 1e-9}
    yield "histogram, a share of 0.3: (a)", share, {"family": "histogram", "bootstrap": False}, {}
    yield "histogram, a share of 0.3: (b)", share, {"family": "histogram"}, {}
    yield "normal, a mean of 0: communal", mean, normal | {"allocation": "communal"}, {}
    yield "normal, a mean of 0: truncate", mean, normal | {"bounding": "truncate"}, {}
    yield "normal, a mean of 0: exponential", mean, normal | {"mechanism": "exponential"}, {}
    for mechanism in ("gaussian", "gaussian_approximate", "gaussian_probabilistic"):
        yield f"normal, a mean of 0: {mechanism}", mean, normal | {"mechanism": mechanism}, {"delta": 1e-9}
    yield "normal, a mean of 0: nested: 3", mean, normal, {"nested": 3}
    yield "histogram or normal, a mean of 0: once", mean, candidates, {}
    yield "histogram or normal, a mean of 0: each_set", mean, candidates, {"selection": {"each_set": True}}


def coverage_by_procedure(repeats: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    for label, population, model, keys in _scenarios():
        design = population.design(model, 1, 5, "add_remove", **keys)
        results = simulate(population, ROWS, design, repeats, rng)
        figures = summary(combine(*results.synthetic, draws=design.nested), population.truth)
        widening = figures["half width"] / (NORMAL_REACH * np.sqrt(results.original[1]).mean())
        yield {"scenario": label, "repeats": repeats, **figures, "times the confidential width": widening}
