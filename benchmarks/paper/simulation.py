"""Repeated samples from a known population, each synthesized and then analysed set by set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.axis import Floats
from modips_engine.domain.table import Table
from modips_engine.families.base import unwatched
from modips_engine.inference.combining import Pooled
from modips_engine.simulation import MemoryJournal, SeededNoise

NORMAL_REACH = 1.96  # standard errors on each side of a 95% interval


@dataclass(frozen=True)
class Population:
    columns: Mapping[str, Any]
    truth: float
    sample: Callable[[int, np.random.Generator], Table]
    analyse: Callable[[Table], tuple[float, float]]  # an estimate of the truth, and its variance

    def design(self, model: Any, epsilon: float, sets: int, neighbours: str = "replace", **keys: Any) -> Design:
        privacy = {"epsilon": epsilon, "delta": keys.pop("delta", 0), "neighbours": neighbours}
        return Design(columns=self.columns, privacy=privacy, sets=sets, model=model, **keys)


@dataclass(frozen=True)
class Results:
    """Estimates and their variances. The last axis is the repeat; the synthetic ones have a row for each set."""

    original: tuple[Floats, Floats]
    synthetic: tuple[Floats, Floats]


def simulate(
    population: Population,
    rows: int,
    design: Design,
    repeats: int,
    rng: np.random.Generator,
    accounting: type[Custodian] = Custodian,
) -> Results:
    """The model has the whole budget, as in the paper: no utility figures are measured."""
    target, originals, synthetics = design.target, [], []
    for _ in range(repeats):
        table = population.sample(rows, rng)
        custodian = accounting.open(Confidential(table), design.privacy, MemoryJournal(), SeededNoise(rng))
        sanitized = design.synthesizer.select(target, custodian, rng, unwatched).sanitize(custodian)
        draws = sanitized.posterior(rng, unwatched)
        originals.append(population.analyse(table))
        synthetics.append([population.analyse(draw.sample(sanitized.rows, rng)) for draw in draws])
    return Results(tuple(np.transpose(originals)), tuple(np.transpose(synthetics)))


def coverage(pooled: Pooled, truth: float) -> float:
    low, high = pooled.interval(0.95)
    return float(np.mean((low <= truth) & (truth <= high)))


def lone_coverage(estimates: Floats, variances: Floats, truth: float) -> float:
    """Of the usual interval from one table."""
    return float(np.mean(np.abs(estimates - truth) <= NORMAL_REACH * np.sqrt(variances)))


def summary(pooled: Pooled, truth: float) -> dict[str, float]:
    low, high = pooled.interval(0.95)
    return {
        "bias": float(np.mean(pooled.estimate) - truth),
        "standard error": float(np.mean(pooled.standard_error)),
        "half width": float(np.mean(high - low) / 2),
        "coverage": coverage(pooled, truth),
    }


def mean_of(name: str, known_variance: float | None = None) -> Callable[[Table], tuple[float, float]]:
    def analyse(table: Table) -> tuple[float, float]:
        values = table[name]
        return values.mean(), (values.var() if known_variance is None else known_variance) / len(values)

    return analyse


def binary(share: float) -> Population:
    def sample(rows: int, rng: np.random.Generator) -> Table:
        return Table({"y": (rng.random(rows) < share).astype(np.uint8)})

    return Population({"y": {"type": "boolean"}}, share, sample, mean_of("y"))


def gaussian(low: float, high: float, known_variance: bool) -> Population:
    def sample(rows: int, rng: np.random.Generator) -> Table:
        return Table({"x": rng.standard_normal(rows).clip(low, high)})

    columns = {"x": {"type": "continuous", "min": low, "max": high}}
    return Population(columns, 0, sample, mean_of("x", 1 if known_variance else None))
