"""How often the 95% intervals of `modips analyze` hold the truth, on questions drawn at random.

A spec's table is taken as the population. Each repeat draws a sample from it, synthesizes that, and answers the same
questions. Groups hold at least 3% of the rows. Widths are medians, against those of the confidential sample itself.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import arguments, source_of
from modips_engine import InputError, Synthesis, synthesize
from modips_engine.assessment import Assessment
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.inference import questions as ask
from modips_engine.inference.analysis import Figure, answer
from modips_engine.inference.caveats import Support
from modips_engine.inference.factors import Domain, Number
from modips_engine.inference.model_error import PRESERVED
from modips_engine.inference.noisy_counts import measured_tables
from modips_io.spec import load_spec

DRAWN = 30  # questions of each kind, most of which have several figures
LEAST_GROUP = 0.03
LARGE, LEAST = 0.02, 0.002  # shares

Asked = tuple[str, ask.Question, ask.Scope]
Figures = dict[tuple[object, ...], Figure]


def workload(population: Table, design: Design, domain: Domain) -> Iterator[Asked]:
    """A number serves as a group by whether it is above a quartile. A preserved table is asked about too."""
    rng, names = np.random.default_rng(0), [name for name in design.columns if name != design.weight]
    numbers = [name for name in names if design.columns[name].type in ("integer", "continuous")]

    def group(name: str) -> str:
        if name not in numbers:
            return f"C(`{name}`)"
        return f"`{name}` > {np.nanquantile(population[name], rng.choice([0.25, 0.5, 0.75]), method='lower')}"

    def term(name: str) -> str:
        if name in numbers or design.columns[name].numeric:
            return f"`{name}`"
        codes = np.bincount(population[name])[: len(design.columns[name].categories)]
        return f"(`{name}` == '{design.columns[name].categories[codes.argmax()]}')"

    def by(*groups: str) -> ask.Scope:
        return ask.scope_of(groups, (), design.weight, domain)

    for name in numbers:
        yield "means", ask.mean_of(f"`{name}`", domain), by()
        yield "totals", ask.total_of(f"`{name}`", domain), by()
        yield "medians", ask.quantile_of(f"`{name}`:0.5", domain), by()
    for _ in range(DRAWN):
        y = str(rng.choice(numbers))
        a, b = map(str, rng.choice([name for name in names if name != y], 2, replace=False))
        yield "shares", ask.share_of(f"{group(a)}:{group(b)}", domain), by()
        yield "group shares", ask.share_of(group(a), domain), by(group(b))
        yield "group means", ask.mean_of(f"`{y}`", domain), by(group(a))
        yield "totals", ask.total_of(f"`{y}`", domain), by(group(a))
        yield "counts", ask.total_of(group(y), domain), by(group(a))
        yield "medians", ask.quantile_of(f"`{y}`:0.5", domain), by(group(a))
        yield "slopes", ask.regression_of(f"`{y}` ~ {term(a)} + {term(b)}", domain, logistic=False), by()
        yield "log odds", ask.regression_of(f"{group(y)} ~ {term(a)} + {term(b)}", domain, logistic=True), by()
    for *groups, last in design.preserve:
        scope = by(*(f"C(`{name}`)" for name in groups))
        if isinstance(domain.factor(last), Number):
            yield "preserved means", ask.mean_of(f"`{last}`", domain), scope
        else:
            yield "preserved shares", ask.share_of(f"`{last}`", domain), scope


def figures(asked: Sequence[Asked], sets: Sequence[Table], support: Support) -> Figures:
    found: Figures = {}
    for index, (kind, question, scope) in enumerate(asked):
        with suppress(InputError):
            for figure in answer(question, scope, sets, support, 0.95).figures:
                found[
                    "intercepts" if figure.term == "Intercept" else kind, index, *figure.group.values(), figure.term
                ] = figure
    return found


def truths(
    asked: Sequence[Asked], population: Table, rows: int, support: Support
) -> Iterator[tuple[str, tuple, float]]:
    """The kind, key and true value of each figure that is worth asking for. A total is that of `rows` rows."""
    for key, figure in figures(asked, [population], support).items():
        kind, scope, value = str(key[0]), asked[int(str(key[1]))][2], figure.estimate
        within = np.ones(len(population), bool)
        for factor in scope.by:
            within &= factor.codes(population) == factor.labels.index(figure.group[factor.text])
        if value is None or within.mean() < LEAST_GROUP / (2 if kind.startswith("preserved") else 1):
            continue
        if kind.endswith("shares") and min(value, 1 - value) < LARGE:
            kind = "small shares" if kind == "shares" and min(value, 1 - value) >= LEAST else ""
        if kind:
            yield kind, key, value * (rows / len(population) if kind in ("totals", "counts") else 1)


def study(population: Table, design: Design, runs: Iterable[tuple[Table, Synthesis]]) -> pd.DataFrame:
    """By kind: the coverage, that of the worst tenth of figures, and the width. No interval counts as a miss."""
    domain = Domain(design.columns, design.target.public_axes)
    plain = Support(1, 1, (), design.preserve, (), {"latent_class"}, (), False, rows_are_public=True, domain=domain)
    asked, true = list(workload(population, design, domain)), []
    hits, widths = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for sample, result in runs:
        true = true or list(truths(asked, population, len(sample), plain))
        support = replace(
            plain,
            sanitizations=design.sets,
            noise=list(measured_tables(result.outcomes, domain.axes)),
            rows_are_public=design.privacy.rows_are_public,
            assessment=Assessment(result.utility, factors=result.factors),
            preserved_part=PRESERVED,
        )
        found = figures(asked, [encode(frame, design.columns) for frame in result.sets], support)
        confidential = figures(asked, [sample, sample], replace(plain, sanitizations=2))
        for kind, key, value in true:
            figure, real = found.get(key), confidential.get(key)
            hits[kind][key].append(bool(figure and figure.low is not None and figure.low <= value <= figure.high))
            if figure and real and figure.standard_error and real.standard_error:
                widths[kind].append((figure.high - figure.low) / (real.high - real.low))
    rows = {}
    for kind, by_figure in hits.items():
        covered = np.sort([np.mean(each) for each in by_figure.values()])
        worst, width = covered[: max(1, len(covered) // 10)].mean(), np.median(widths[kind] or [np.nan])
        rows[kind] = {"figures": len(covered), "coverage": covered.mean(), "worst tenth": worst, "width": width}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("spec", type=Path, help="of a table with at least one number and three columns")
    parser.add_argument("--rows", type=int, default=20_000, help="or the table's own, if it has fewer")
    parser.add_argument("--epsilon", type=float, help="by default the spec's")
    parser.add_argument("--pure", action="store_true", help="with no delta")
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    spec = load_spec(options.spec)
    population, design = source_of(spec), spec.design
    settings = arguments(spec, "pure" if options.pure else "spec") | {
        "preserve": design.preserve,
        "weight": design.weight,
    }
    settings |= {"epsilon": options.epsilon} if options.epsilon else {}

    def runs() -> Iterator[tuple[Table, Synthesis]]:
        for seed in range(options.repeats):
            rows = np.random.default_rng(seed).integers(len(population), size=min(options.rows, len(population)))
            sample = population.take(rows)
            yield sample, synthesize(to_frame(sample, design.columns), **settings, seed=seed)

    print(study(population, design, runs()).round(3).to_string())


if __name__ == "__main__":
    main()
