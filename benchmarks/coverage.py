"""How often the 95% intervals of `modips analyze` hold the truth, on questions drawn at random.

A spec's table is taken as the population. Each repeat draws a sample from it, synthesizes that, and answers the same
questions. Groups hold at least 3% of the rows. Widths are medians, against those of the confidential sample itself.
With `household` in the spec, whole households are drawn, and there are questions about them too.
"""

import argparse
import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import arguments, source_of
from benchmarks.questions import Asked, household_workload, workload
from modips_engine import InputError, Synthesis, synthesize
from modips_engine.assessment import Assessment
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_engine.inference import questions as ask
from modips_engine.inference.analysis import Figure, answer
from modips_engine.inference.caveats import Support
from modips_engine.inference.factors import Domain, Households
from modips_engine.inference.households import first_members, with_computed
from modips_engine.inference.model_error import PRESERVED, Factors
from modips_engine.inference.noisy_counts import measured_tables
from modips_io.spec import load_spec

LEAST_GROUP = 0.03
LARGE, LEAST = 0.02, 0.002  # shares

Figures = dict[tuple[object, ...], Figure]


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
    asked: Sequence[Asked], population: Table, part: float, support: Support
) -> Iterator[tuple[str, tuple, float]]:
    """The kind, key and true value of each figure worth asking for. A total is that of a `part` of the rows."""
    for key, figure in figures(asked, [population], support).items():
        kind, scope, value = str(key[0]), asked[int(str(key[1]))][2], figure.estimate
        table = with_computed(population, [factor.name for factor in scope.by])
        table = first_members(table) if scope.households else table
        within = np.ones(len(table), bool)
        for factor in scope.by:
            within &= factor.codes(table) == factor.labels.index(figure.group[factor.text])
        if value is None or within.mean() < LEAST_GROUP / (2 if kind.startswith("preserved") else 1):
            continue
        if kind.endswith("shares") and min(value, 1 - value) < LARGE:
            kind = "small shares" if kind == "shares" and min(value, 1 - value) >= LEAST else ""
        if kind:
            yield kind, key, value * (part if kind.endswith(("totals", "counts")) else 1)


def study(
    population: Table, design: Design, runs: Iterable[tuple[Table, Synthesis]], named: ask.Request
) -> pd.DataFrame:
    """By kind: the coverage; that of the worst tenth of figures, and of those with no mark; and the width.

    No interval counts as a miss. Each `named` question is a kind of its own.
    """
    unit, households = design.privacy.unit, None
    if design.household and unit:
        households = Households(unit.column, unit.max_rows, design.household.columns)
    domain = Domain(design.columns, design.target.public_axes, households)
    plain = Support(1, 1, (), design.preserve, (), {"latent_class"}, (), False, rows_are_public=True, domain=domain)
    asked = [
        *workload(population, design, domain),
        *(household_workload(population, design, domain) if households else ()),
    ]
    if named.means or named.shares:
        questions, scope = named.read(domain, design.weight)
        asked += [(question.text, question, scope) for question in questions]
    # Factors of nothing, so that the confidential sample's variances are estimated as the sets' are.
    exact = replace(plain, sanitizations=2, assessment=Assessment({}, factors={"mean": Factors()}))
    true, records = [], []
    for sample, result in runs:
        true = true or list(truths(asked, population, _units(sample) / _units(population), plain))
        support = replace(
            plain,
            sanitizations=design.sets,
            noise=list(measured_tables(result.outcomes, domain.axes)),
            rows_are_public=design.privacy.rows_are_public,
            assessment=Assessment(result.utility, factors=result.factors),
            preserved_part=PRESERVED,
        )
        sets = [encode(frame, design.columns) for frame in result.sets]
        if households:
            sets = [
                replace(table, units=frame[households.unit].to_numpy(np.int64))
                for table, frame in zip(sets, result.sets, strict=True)
            ]
        found, confidential = figures(asked, sets, support), figures(asked, [sample, sample], exact)
        for kind, key, value in true:
            figure, real = found.get(key), confidential.get(key)
            hit = float(bool(figure and figure.low is not None and figure.low <= value <= figure.high))
            known = figure and real and figure.standard_error and real.standard_error
            width = (figure.high - figure.low) / (real.high - real.low) if known else np.nan
            records.append((kind, key, hit, hit if figure and not (figure.small or figure.wide) else np.nan, width))
    found = pd.DataFrame(records, columns=["kind", "key", "hit", "unmarked", "width"])
    return pd.DataFrame({kind: _summary(each) for kind, each in found.groupby("kind", sort=False)}).T


def _summary(found: pd.DataFrame) -> dict[str, float]:
    covered = np.sort(found.groupby("key", sort=False).hit.mean())
    return {
        "figures": len(covered),
        "coverage": covered.mean(),
        "worst tenth": covered[: max(1, len(covered) // 10)].mean(),
        "unmarked": found.unmarked.mean(),
        "width": found.width.median(),
    }


def _units(table: Table) -> int:
    return int(np.count_nonzero(table.places == 0))


def drawn(population: Table, count: int, rng: np.random.Generator) -> Table:
    """So many rows or whole households, with replacement."""
    starts = np.flatnonzero(population.places == 0)
    chosen = rng.integers(len(starts), size=min(count, len(starts)))
    sizes = np.diff(starts, append=len(population))[chosen]
    rows = np.repeat(starts[chosen] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    units = None if population.units is None else np.repeat(np.arange(len(chosen)), sizes)
    return replace(population.take(rows), units=units)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("spec", type=Path, help="of a table with at least one number and three columns")
    parser.add_argument("--rows", type=int, default=20_000, help="or households; at most as many as the table has")
    parser.add_argument("--epsilon", type=float, help="by default the spec's")
    parser.add_argument("--pure", action="store_true", help="with no delta")
    parser.add_argument("--repeats", type=int, default=10)
    parser.add_argument("--mean", action="append", default=[], help="one more question, of households if there are any")
    parser.add_argument("--share", action="append", default=[], help="likewise")
    parser.add_argument("--keep", type=Path, help="a folder for this case's syntheses, which a later run reuses")
    options = parser.parse_args()
    spec = load_spec(options.spec)
    population, design = source_of(spec), spec.design
    if design.privacy.unit and not design.household:
        raise SystemExit("The sets of a spec with a `unit` and no `household` do not keep its rows together.")
    if population.units is not None:
        population = replace(population, units=np.cumsum(population.places == 0))
    settings = arguments(spec, "pure" if options.pure else "spec")
    settings |= {"preserve": design.preserve, "weight": design.weight}
    settings |= {"epsilon": options.epsilon} if options.epsilon else {}

    def run(seed: int) -> tuple[Table, Synthesis]:
        sample = drawn(population, options.rows, np.random.default_rng(seed))
        kept = options.keep and options.keep / f"{seed}.pickle"
        if kept and kept.exists():
            return sample, pickle.loads(kept.read_bytes())
        frame = to_frame(sample, design.columns)
        if design.privacy.unit:
            frame[design.privacy.unit.column] = sample.units
        result = synthesize(frame, **settings, seed=seed)
        if kept:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(pickle.dumps(result))
        return sample, result

    named = ask.Request(options.mean, options.share, households=design.household is not None)
    print(study(population, design, map(run, range(options.repeats)), named).round(3).to_string())


if __name__ == "__main__":
    main()
