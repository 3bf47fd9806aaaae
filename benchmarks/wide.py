"""The default model on a wide table, and on a spec's table with columns of many levels added.

python -m benchmarks.wide columns
python -m benchmarks.wide levels SPEC
"""

import argparse
import resource
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import arguments, source_of
from benchmarks.accuracy.scoring import distance
from modips_engine import synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.decoding import to_frame
from modips_io.spec import load_spec


def timed(frame: pd.DataFrame, **settings: object) -> tuple[pd.DataFrame, float]:
    start = time.process_time()
    sets = synthesize(frame, **settings).sets
    return pd.concat(sets), time.process_time() - start


def many_columns(width: int, rows: int) -> None:
    """Each column depends on one or two earlier ones, through a random table."""
    rng = np.random.default_rng(0)
    sizes, codes, planted = rng.integers(2, 13, width).tolist(), [], []
    for column, size in enumerate(sizes):
        logits = np.tile(rng.normal(0, 0.7, size), (rows, 1))
        for parent in rng.choice(column, min(column, rng.integers(1, 3)), replace=False) if column else ():
            logits += rng.normal(0, 1.5, (sizes[parent], size))[codes[parent]]
            planted.append((int(parent), column))
        codes.append((logits + rng.gumbel(size=logits.shape)).argmax(axis=1))
    real = np.array(codes)
    frame = pd.DataFrame(real.T).add_prefix("c")
    columns = {name: {"type": "categorical", "levels": list(range(n))} for name, n in zip(frame, sizes, strict=True)}
    sets, seconds = timed(frame, columns=columns, epsilon=1, delta=1e-9)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{width} columns by {rows} rows: {seconds:.0f} CPU s, {peak:.0f} MB")
    synthetic = np.array([sets[name].to_numpy(np.uint8) for name in frame])
    independent = np.array([rng.choice(column, len(sets)).astype(np.uint8) for column in real])
    for name, pairs in (("all", list(combinations(range(width), 2))), ("planted", planted)):
        ours, theirs = (distance(real, each, sizes, pairs) for each in (synthetic, independent))
        print(f"  2-way error on {name} {len(pairs)} pairs: {ours:.4f}; independent columns, no noise: {theirs:.4f}")


def many_levels(path: Path, runs: int) -> None:
    """Adds 300 occupations in ten declared groups, which depend on the spec's first small column, and 2,000 places."""
    spec, rng = load_spec(path), np.random.default_rng(0)
    source, axes, settings = source_of(spec), spec.design.target.public_axes, arguments(spec, "spec")
    frame, sizes = to_frame(source, spec.columns), [axis.size for axis in axes.values()]
    partner = next(name for name, axis in axes.items() if 4 <= axis.size <= 8)

    def coded(rows: pd.DataFrame) -> np.ndarray:
        table = encode(rows, spec.columns)
        return np.array([axis.codes(table[name]) for name, axis in axes.items()])

    def skewed(levels: int) -> np.ndarray:
        chances = rng.lognormal(0, 1.2, levels)
        return rng.choice(levels, len(frame), p=chances / chances.sum())

    def planted(rows: pd.DataFrame) -> float:
        """The share of rows whose group is the number of their partner's cell: a tenth, if they were independent."""
        return float(np.mean(rows.occupation.to_numpy(int) // 30 == coded(rows)[list(axes).index(partner)]))

    group = np.where(
        rng.random(len(frame)) < 0.5, axes[partner].codes(source[partner]), rng.integers(10, size=len(frame))
    )
    longer = frame.assign(occupation=30 * group + skewed(30), place=skewed(2000))
    groups = {f"group {number}": list(range(30 * number, 30 * number + 30)) for number in range(10)}
    added = {
        "occupation": {"type": "categorical", "levels": list(range(300)), "groups": groups},
        "place": {"type": "categorical", "levels": list(range(2000))},
    }
    for name, table, columns in (("as it is", frame, {}), ("with both added", longer, added)):
        results = [timed(table, **settings | {"columns": settings["columns"] | columns}) for _ in range(runs)]
        error = np.mean([distance(coded(frame), coded(sets), sizes) for sets, _ in results])
        print(f"{name}: 3-way error on the spec's columns {error:.4f}, {np.mean([s for _, s in results]):.1f} CPU s")
    print(
        f"planted share: {planted(longer):.3f} in the source, {planted(results[0][0]):.3f} in the sets, 0.1 by chance"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.wide", description=__doc__)
    cases = parser.add_subparsers(dest="case", required=True)
    columns, levels = cases.add_parser("columns"), cases.add_parser("levels")
    columns.add_argument("--columns", type=int, default=100)
    columns.add_argument("--rows", type=int, default=100_000)
    levels.add_argument("spec", type=Path)
    levels.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if options.case == "columns":
        many_columns(options.columns, options.rows)
    else:
        many_levels(options.spec, options.runs)


if __name__ == "__main__":
    main()
