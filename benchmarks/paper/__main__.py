"""`python -m benchmarks.paper FOLDER` runs the studies and writes a table, and mostly a plot, for each."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.paper.experiments import METHODS, budget_share, effect_of_m, table_1
from benchmarks.paper.printed import printed_or_corrected
from benchmarks.paper.procedures import coverage_by_procedure

_TOLERANCE = 0.02  # between our coverage and the paper's, under its combining rule


def plot_lines(table: pd.DataFrame, across: str, figures: Sequence[str]) -> Figure:
    """A column of panels for each kind of data, a row for each figure."""
    kinds = table.groupby("data")
    plot = Figure(figsize=(3.6 * len(kinds) + 1.5, 2.5 * len(figures)), layout="constrained")
    for panels, (kind, rows) in zip(plot.subplots(len(figures), len(kinds), sharex=True).T, kinds, strict=True):
        panels[0].set_title(kind)
        panels[-1].set(xlabel=across, xscale="log" if across == "m" else "linear")
        for panel, figure in zip(panels, figures, strict=True):
            panel.set_ylabel(figure)
            panel.axhline(0.95 if figure == "coverage" else 0, color="grey", linewidth=0.6)
            for (size, bounding), line in rows.groupby(["n", "bounding"]):
                style = f"C{int(size > 100)}.{'-' if bounding == 'clamp' else '--'}"
                panel.plot(line[across], line[figure], style, label=f"n = {size}, {bounding}")
    plot.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return plot


def plot_agreement(table: pd.DataFrame) -> Figure:
    plot = Figure(figsize=(5.5, 5), layout="constrained")
    panel = plot.subplots(subplot_kw={"xlabel": "coverage in the paper's Table 1", "ylabel": "our coverage"})
    panel.axline((0.5, 0.5), slope=1, color="grey", linewidth=0.6)
    for method in METHODS:
        panel.plot(table[f"{method}, paper"], table[method], ".", label=method)
    panel.legend()
    return plot


STUDIES = {
    "effect_of_m": (effect_of_m, 1000, partial(plot_lines, across="m", figures=["bias", "standard error", "coverage"])),
    "table_1": (table_1, 5000, plot_agreement),
    "budget_share": (budget_share, 800, partial(plot_lines, across="w", figures=["bias", "half width", "coverage"])),
    "procedures": (coverage_by_procedure, 400, None),
    "printed": (printed_or_corrected, 1000, None),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=STUDIES, action="append", help="run this study alone")
    parser.add_argument("--repeats", type=int, help="instead of each study's own number")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    gap = 0.0
    for name in arguments.only or STUDIES:
        study, repeats, plot = STUDIES[name]
        table = pd.DataFrame(study(arguments.repeats or repeats, np.random.default_rng(0)))
        table.to_csv(arguments.folder / f"{name}.csv", index=False, float_format="%.4g")
        print(name, table.round(3).to_string(index=False), sep="\n", flush=True)
        if plot:
            plot(table).savefig(arguments.folder / f"{name}.png", dpi=90)
        if study is table_1:
            gap = (table["W + B/m"] - table["W + B/m, paper"]).abs().max()
            print(f"The greatest gap in the W + B/m column is {gap:.3f}.")
    sys.exit(f"Table 1 is not within {_TOLERANCE} of the paper's." if gap > _TOLERANCE else 0)


if __name__ == "__main__":
    main()
