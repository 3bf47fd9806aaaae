"""How often nominal 95% intervals from the default model cover the truth.

A spec's table is taken as the population. Each repeat draws a sample from it, synthesizes five sets with every pair
of the `--preserve` columns preserved, and combines. Widths are against those of the confidential sample itself.
"""

import argparse
import math
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import arguments, source_of
from modips_engine import combine, synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.axis import Axis, cross_count
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_io.spec import load_spec

LARGE = 0.02
Estimates = tuple[np.ndarray, np.ndarray]  # with their variances


def shares(table: Table, axes: list[Axis]) -> Estimates:
    share = cross_count([a.codes(table[a.name]) for a in axes], [a.size for a in axes]).ravel() / len(table)
    return share, share * (1 - share) / len(table)


def mean(table: Table, name: str) -> Estimates:
    values = table[name][~np.isnan(table[name])]
    return np.array([values.mean()]), np.array([values.var(ddof=1) / len(values)])


def coefficients(table: Table, response: str, covariates: list[Axis], population: Table) -> Estimates:
    """Least squares on an indicator of each covariate's commonest cell, with robust variances."""
    table = table.take(~np.isnan(table[response]))
    modes = [np.bincount(axis.codes(population[axis.name])).argmax() for axis in covariates]
    indicators = [axis.codes(table[axis.name]) == mode for axis, mode in zip(covariates, modes, strict=True)]
    design = np.column_stack([np.ones(len(table)), *indicators])
    solver = np.linalg.pinv(design)
    estimate = solver @ table[response]
    return estimate[1:], (solver**2 @ (table[response] - design @ estimate) ** 2)[1:]


def study(options: argparse.Namespace, rows: int, case: str) -> None:
    spec = load_spec(options.spec)
    population, axes, settings = source_of(spec), spec.design.target.public_axes, arguments(spec, case)
    names = options.columns or list(spec.columns)
    columns = {name: spec.columns[name] for name in names}
    pairs = list(combinations(options.preserve, 2))
    settings |= {"columns": {name: settings["columns"][name] for name in names}, "preserve": pairs}
    others = [pair for pair in combinations(names, 2) if not set(pair) <= set(options.preserve)]
    tables = [*((name,) for name in names), *pairs, *others, *combinations(options.preserve, 3)]
    covariates = [axes[name] for name in options.preserve if name != options.mean]
    means = [options.mean, *(name for name in names if columns[name].numeric and name not in options.preserve)]
    kinds = [f"mean of {options.mean}", *["means of unpreserved columns"] * (len(means) - 1), "regression coefficients"]

    def analyses(table: Table) -> list[Estimates]:
        regression = coefficients(table, options.mean, covariates, population)
        cells = [shares(table, [axes[name] for name in names]) for names in tables]
        return [*cells, *(mean(table, name) for name in means), regression]

    truths = [estimate for estimate, _ in analyses(population)]
    hits, widths = defaultdict(list), defaultdict(list)  # by the kind of quantity, then by the quantity
    for repeat in range(options.repeats):
        sample = population.take(np.random.default_rng([repeat, rows]).integers(len(population), size=rows))
        result = synthesize(to_frame(sample, columns), **settings, seed=repeat)
        by_set = [analyses(encode(frame, columns)) for frame in result.sets]
        for index, (truth, (_, confidential)) in enumerate(zip(truths, analyses(sample), strict=True)):
            low, high = combine(*np.array([each[index] for each in by_set]).transpose(1, 0, 2)).interval(0.95)
            for cell in np.flatnonzero(truth):
                if index >= len(tables):
                    kind = kinds[index - len(tables)]
                else:
                    kind = _kind(tables[index], truth[cell], options.preserve, result.supported)
                hits[kind, index, cell].append(low[cell] <= truth[cell] <= high[cell])
                if confidential[cell] > 0:
                    widths[kind].append((high[cell] - low[cell]) / (2 * 1.96 * math.sqrt(confidential[cell])))
    print(f"\n{rows} rows, {len(names)} columns, {case}, {options.repeats} repeats")
    for kind in sorted(widths):
        own = [covered for (each, _, _), covered in hits.items() if each == kind]
        worst = min((np.mean(covered) for covered in own if len(covered) == options.repeats), default=math.nan)
        print(
            f"  {kind:42} coverage {np.mean(np.concatenate(own)):.3f}  worst of {len(own):5}: {worst:.2f}  "
            f"width {np.mean(widths[kind]):.2f}",
            flush=True,
        )


def _kind(table: tuple[str, ...], share: float, preserved: list[str], supported: list[tuple[str, ...]]) -> str:
    size = f"{'above' if share > LARGE else 'under'} {LARGE:.0%}"
    if len(table) < 3 and set(table) <= set(preserved):
        return f"preserved shares {size}"
    measured = any(set(table) <= set(names) for names in supported)
    return f"{'measured' if measured else 'unmeasured'} {len(table)}-way shares {size}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("spec", type=Path)
    parser.add_argument("--preserve", nargs="+", required=True, help="columns whose pairs are preserved")
    parser.add_argument("--mean", required=True, help="a numeric column: its mean, and its regression on the others")
    parser.add_argument("--columns", nargs="+", help="the columns to synthesize; by default all")
    parser.add_argument("--rows", nargs="+", type=int, default=[5000, 27000])
    parser.add_argument("--cases", nargs="+", default=["spec", "pure"], help="as in benchmarks.accuracy")
    parser.add_argument("--repeats", type=int, default=100)
    options = parser.parse_args()
    for case in options.cases:
        for rows in options.rows:
            study(options, rows, case)


if __name__ == "__main__":
    main()
