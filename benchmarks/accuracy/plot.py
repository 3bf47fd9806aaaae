"""Plot error against ε from the benchmark's results, the latest run of each case.

usage: python -m benchmarks.accuracy.plot [RESULTS] [PICTURE]
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt

LINES = {  # by method, and whether the case is pure
    ("modips", False): ("modips", "o-", "#0b5cad"),
    ("modips", True): ("modips, pure DP", "o--", "#6aa6dd"),
    ("aim", False): ("AIM", "s-", "#b3400b"),
    ("mst", False): ("MST", "^-", "#666666"),
}


def main(results: str = "benchmarks/results/accuracy.jsonl", picture: str = "docs/images/accuracy.png") -> None:
    errors: dict[str, dict[tuple[str, bool], dict[float, float]]] = {}
    for row in map(json.loads, Path(results).read_text().splitlines()):
        changes = {change.partition("=")[0] for change in row["case"].split(",")}
        if changes <= {"spec", "epsilon", "pure"}:
            line = errors.setdefault(row["table"], {}).setdefault((row["method"], "pure" in changes), {})
            line[row["epsilon"]] = row["error"]
    figure, [panels] = plt.subplots(1, len(errors), figsize=(4.4 * len(errors), 3.4), squeeze=False, layout="tight")
    for panel, (table, lines) in zip(panels, sorted(errors.items()), strict=True):
        for key, (label, style, colour) in LINES.items():
            if key in lines:
                panel.plot(*zip(*sorted(lines[key].items()), strict=True), style, color=colour, label=label)
        panel.set(title=table, xscale="log", xlabel="ε", ylabel="3-way distance", ylim=(0, None))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.spines[["top", "right"]].set_visible(False)
        panel.legend(loc="lower left", fontsize="small")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
