"""`python -m benchmarks.audit`: a lower bound on each family's ε, from the outputs of `synthesize` alone.

Two neighbouring tables are each synthesized many times, with secure noise. Half of the runs train a rule that guesses
which table was used. On the other half, ε-DP requires P(guess | one) ≤ e^ε P(guess | other), so confidence bounds on
those two rates bound ε from below. An audit can expose a broken mechanism, but never prove a sound one.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from modips_engine import synthesize
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.axis import Floats

_Rows = list[dict[str, Any]]

EPSILON = 2.0
_RISK = 0.005  # that either rate is outside its bound, so each result holds with 99% confidence

_COLUMNS = {
    "y": {"type": "boolean"},
    "x": {"type": "continuous", "min": -4, "max": 4, "bins": [-4, 0, 4]},
    "visits": {"type": "integer", "min": 0, "max": 30},
}
_LOGISTIC = {"family": "logistic", "outcome": "y", "covariates": {"family": "histogram"}}
_CASES: dict[str, tuple[str, Any]] = {
    "latent_class": ("x y", {"family": "latent_class"}),
    "multinomial": ("y", {"family": "multinomial"}),
    "multinomial, truncated": ("y", {"family": "multinomial", "bounding": "truncate"}),
    "multinomial, sdd": ("y", {"family": "multinomial", "procedure": "sdd", "grid": 2}),
    "multinomial, direct": ("y", {"family": "multinomial", "procedure": "direct", "grid": 2}),
    "multinomial, sdd_mc": ("y", {"family": "multinomial", "procedure": "sdd_mc", "grid": 2, "blocks": 1}),
    "multinomial, sphc": ("y", {"family": "multinomial", "procedure": "sphc", "grid": 2, "blocks": 1}),
    "histogram": ("x", {"family": "histogram"}),
    "normal": ("x", {"family": "normal"}),
    "logistic": ("x y", _LOGISTIC),
    "custom": ("visits", {"family": "custom", "load": "benchmarks.paper.procedures:Poisson", "grid": 2}),
}
_UNIT = {"column": "home", "max_rows": 4}
_OF_UNITS: dict[str, tuple[int, dict[str, Any]]] = {  # the size of the unit that differs, and the further arguments
    **{f"a household of {size}": (size, {"household": {"order": ["y"]}}) for size in (1, 3, 9)},
    "a weighted unit of 9": (9, {}),
}
_SMALL_UNITS = 400  # enough to show through the noise, so that weighting is chosen
_ROW, _OPPOSITE = {"x": -4.0, "y": False, "visits": 0}, {"x": 4.0, "y": True, "visits": 9}


def features(outcomes: Iterable[Outcome], sets: Iterable[Mapping[str, Any]]) -> dict[str, float]:
    """Numbers read off one release: its noisy results, and each set's size and means."""
    found: dict[str, float] = {}
    for outcome in outcomes:
        found |= {f"{outcome.key}/{index}": value for index, value in enumerate(outcome.estimate.ravel().tolist())}
        found |= {f"{outcome.key}={outcome.choice}": 1.0} if outcome.choice else {}
    for index, table in enumerate(sets):
        for name, values in table.items():
            found |= {f"set/{index}/rows": len(values), f"set/{index}/{name}": np.asarray(values, float).mean()}
    return found


def lower_bound(one: list[dict[str, float]], other: list[dict[str, float]]) -> float:
    """From equally many releases of each table."""
    values = pd.DataFrame(one + other).fillna(0).to_numpy().reshape(2, 2, len(one) // 2, -1)
    best, result = -np.inf, 0.0
    for scores in _scores(values, training=values[:, 0]):
        for training, held_out in (scores.swapaxes(0, 1), -scores[::-1].swapaxes(0, 1)):
            thresholds = np.quantile(training, np.linspace(0, 1, 100), method="nearest")
            promised = _bound(training, thresholds)
            if promised.max() > best:
                best, result = promised.max(), _bound(held_out, thresholds[[promised.argmax()]])[0]
    return max(float(result), 0)


def _scores(values: Floats, training: Floats) -> Iterator[Floats]:
    """High for the first table: a linear discriminant, and the likelihood ratio that Laplace noise would give."""
    means, medians = training.mean(axis=1), np.median(training, axis=1)
    variances = training.var(axis=1).mean(axis=0) + 1e-12
    telling = np.abs(means[0] - means[1]) > 3 * np.sqrt(2 * variances / training.shape[1])
    yield values @ (telling * (means[0] - means[1]) / variances)
    yield (np.abs(values - medians[1]) - np.abs(values - medians[0])) @ (telling / np.sqrt(variances))


def _bound(scores: Floats, thresholds: Floats) -> Floats:
    """By Clopper and Pearson's intervals, for the guess that a score reaches each threshold."""
    (hits, alarms), runs = (scores[:, :, None] >= thresholds).sum(axis=1), scores.shape[1]
    least = np.nan_to_num(stats.beta.ppf(_RISK, hits, runs - hits + 1), nan=1e-300)
    most = np.nan_to_num(stats.beta.ppf(1 - _RISK, alarms + 1, runs - alarms), nan=1)
    return np.log(least / most)


def audit(names: str, model: Any, neighbours: str, runs: int) -> float:
    """The rows are evenly split between two opposite kinds, so that one more of either tips the balance."""
    shared = [_ROW, _OPPOSITE] * 5
    return _between(shared, [_OPPOSITE], [_ROW], names, neighbours, runs, model=model)


def audit_units(size: int, keys: Mapping[str, Any], neighbours: str, runs: int) -> float:
    """A whole unit of like rows enters, or takes the place of one of another size and kind."""
    shared = [row | {"home": index * 2 // 3} for index, row in enumerate([_ROW, _OPPOSITE] * (_SMALL_UNITS * 3 // 4))]
    entering, leaving = [_OPPOSITE | {"home": -1}] * size, [_ROW | {"home": -1}] * (2 if size > 2 else 4)
    return _between(shared, entering, leaving, "x y", neighbours, runs, unit=_UNIT, **keys)


def _between(shared: _Rows, one: _Rows, other: _Rows, names: str, neighbours: str, runs: int, **keys: Any) -> float:
    columns, releases = {name: _COLUMNS[name] for name in names.split()}, []
    for rows in (shared + one, shared + other if neighbours == "replace" else shared):
        frame = pd.DataFrame(rows)
        results = (synthesize(frame, columns, EPSILON, neighbours=neighbours, sets=1, **keys) for _ in range(runs))
        releases.append([features(result.outcomes, result.sets) for result in results])
    return lower_bound(*releases)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=800, help="on each table")
    parser.add_argument("--neighbours", choices=["replace", "add_remove"], default="replace")
    parser.add_argument("--only", choices=[*_CASES, *_OF_UNITS], action="append")
    arguments = parser.parse_args()
    print(f"Claimed: ε = {EPSILON}. Lower bounds at 99% confidence:")
    bounds = []
    for name in arguments.only or [*_CASES, *_OF_UNITS]:
        how = arguments.neighbours, arguments.runs // 2 * 2
        bounds.append(audit(*_CASES[name], *how) if name in _CASES else audit_units(*_OF_UNITS[name], *how))
        print(f"{name:24} {bounds[-1]:.2f}", flush=True)
    sys.exit("A lower bound is above the claim." if max(bounds) > EPSILON else 0)


if __name__ == "__main__":
    main()
