"""How well the default model keeps numbers, rules and weights: a few summaries of the sets against the source's."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.accuracy.cases import CHANGES, arguments, source_of
from benchmarks.accuracy.scoring import distance
from modips_engine import synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.table import Table
from modips_io.spec import load_spec


def summaries(table: Table, frame: pd.DataFrame, weight: str | None, options: argparse.Namespace) -> dict[str, float]:
    weights = table[weight] if weight else np.ones(len(table))
    found = {}
    for name in options.mean:
        present = ~np.isnan(table[name])
        values, counted = table[name][present], weights[present]
        found[f"mean {name}"] = np.average(values, weights=counted)
        found[f"median {name}"] = np.quantile(values, 0.5, weights=counted, method="inverted_cdf")
    for share in options.share:
        name, _, value = share.partition("=")
        found[f"% {share}"] = 100 * np.average(frame[name].isin([yaml.safe_load(value)]), weights=weights)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.values", description=__doc__)
    parser.add_argument("spec", type=Path, help="its weight and its rules are used, if it has any")
    parser.add_argument("--mean", nargs="*", default=[], metavar="COLUMN", help="a mean and a median")
    parser.add_argument("--share", nargs="*", default=[], metavar="COLUMN=VALUE")
    parser.add_argument("--cases", nargs="+", default=["spec"], help=f"each is {CHANGES}")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    spec = load_spec(options.spec)
    source, axes = source_of(spec), spec.design.target.public_axes.values()
    frame = to_frame(source, spec.columns)
    truth = summaries(source, frame, spec.weight, options)

    def coded(table: Table) -> np.ndarray:
        return np.array([axis.codes(table[axis.name]) for axis in axes])

    for case in options.cases:
        runs = []
        for _ in range(options.runs):
            sets = pd.concat(synthesize(frame, **arguments(spec, case)).sets)
            table = encode(sets, spec.columns)
            error = distance(coded(source), coded(table), [axis.size for axis in axes])
            broken = sum(rule.broken(table, spec.columns).sum() for rule in spec.rules)
            runs.append(summaries(table, sets, spec.weight, options) | {"3-way error": error, "rules broken": broken})
        print(f"\n{spec.name}, {case}")
        for name in runs[0]:
            figures = [run[name] for run in runs]
            real = f"; source {truth[name]:.5g}" if name in truth else ""
            print(f"  {name:24} {np.mean(figures):.5g} ({min(figures):.5g} to {max(figures):.5g}){real}", flush=True)


if __name__ == "__main__":
    main()
