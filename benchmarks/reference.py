"""What a reference gains, that a bad one does no harm, and that a real change shows through it.

EARLIER is a file with the columns of the spec's source and other rows, such as the year before. The error is the mean
total variation distance over all three-way tables. Each run has a seed, which the cases share.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.accuracy.cases import arguments, source_of
from benchmarks.accuracy.scoring import distance, scored_axes
from modips_engine import Synthesis, synthesize
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.domain.axis import Axis
from modips_engine.domain.decoding import to_frame
from modips_io.spec import Spec, load_spec

PERIODS, MOVE = 5, 0.05
MOVABLE = 0.1, 0.7  # a share that is moved lies between these
UNLIKE = 0.25  # of the earlier rows: those at one end of their first principal component


@dataclass(frozen=True)
class Study:
    spec: Spec
    source: pd.DataFrame
    earlier: pd.DataFrame
    axes: list[Axis]
    period_rows: int

    def codes(self, frame: pd.DataFrame) -> NDArray[np.intp]:
        table = encode(frame, self.spec.columns)
        return np.array([axis.codes(table[axis.name]) for axis in self.axes], np.intp)

    def release(self, frame: pd.DataFrame, reference: pd.DataFrame | None, seed: int) -> Synthesis:
        return synthesize(frame, **arguments(self.spec, "spec"), reference=reference, seed=seed)

    def error(self, frame: pd.DataFrame, release: Synthesis) -> float:
        return distance(self.codes(frame), self.codes(stacked(release)), [axis.size for axis in self.axes])

    def references(self, seed: int) -> Iterator[tuple[str, float]]:
        rng = np.random.default_rng(seed)
        shuffled = {name: values.iloc[rng.permutation(len(values))].array for name, values in self.earlier.items()}
        cases = {
            "none": None,
            "the earlier rows": self.earlier,
            "their release": stacked(self.release(self.earlier, None, 1000 + seed)),
            "shuffled apart": pd.DataFrame(shuffled),
            "unlike people": self.unlike(last=bool(seed % 2)),
        }
        for name, reference in cases.items():
            yield name, self.error(self.source, self.release(self.source, reference, seed))

    def unlike(self, last: bool) -> pd.DataFrame:
        marks = np.hstack([np.eye(axis.size)[c] for axis, c in zip(self.axes, self.codes(self.earlier), strict=True)])
        places = marks @ np.linalg.eigh(np.cov(marks.T))[1][:, -1]
        return self.earlier.iloc[np.argsort(-places if last else places)[: round(UNLIKE * len(places))]]

    def chain(self, seed: int) -> Iterator[tuple[str, float]]:
        """Periods of different people, each starting from the release before it."""
        rows, reference = self.source.sample(PERIODS * self.period_rows, random_state=seed), None
        for period in range(PERIODS):
            release = self.release(frame := rows.iloc[period::PERIODS], reference, PERIODS * seed + period)
            reference = stacked(release)
            yield f"period {period + 1}", self.error(frame, release)

    def moves(self, seed: int) -> Iterator[tuple[str, float]]:
        """A random cell's share rises in the population, between one period's sample and the next's.

        The part shown leaves out the luck of the two samples.
        """
        rng, codes = np.random.default_rng(seed), self.codes(self.source)
        before = rng.choice(len(self.source), self.period_rows)
        first = self.release(self.source.iloc[before], None, 3 * seed)
        for way, name in enumerate(["one column", "two columns"], 1):
            columns, cell = _movable(codes, way, rng)
            inside = (codes[columns] == cell).all(axis=0)
            chances = np.where(inside, 1 + MOVE / inside.mean(), 1 - MOVE / (1 - inside.mean()))
            after, shares = rng.choice(len(chances), self.period_rows, p=chances / chances.sum()), []
            for release in (first, self.release(self.source.iloc[after], stacked(first), 3 * seed + way)):
                found = np.array([(self.codes(each)[columns] == cell).all(axis=0).mean() for each in release.sets])
                shares.append(release.combine(found, found * (1 - found) / len(release.sets[0]), kind="share"))
            change = shares[1].estimate - shares[0].estimate
            yield f"{name}: part of the move shown", 1 + (change - inside[after].mean() + inside[before].mean()) / MOVE
            yield f"{name}: covered", float(abs(change - MOVE) <= 1.96 * np.sqrt(sum(s.variance for s in shares)))


def stacked(release: Synthesis) -> pd.DataFrame:
    return pd.concat(release.sets, ignore_index=True)


def _movable(codes: NDArray[np.intp], way: int, rng: np.random.Generator) -> tuple[list[int], NDArray[np.intp]]:
    """Some columns, and a cell of theirs as one row's codes."""
    tables = list(combinations(range(len(codes)), way))
    while True:
        columns = list(tables[rng.integers(len(tables))])
        cell = codes[columns, rng.integers(codes.shape[1]), None]
        if MOVABLE[0] < (codes[columns] == cell).all(axis=0).mean() < MOVABLE[1]:
            return columns, cell


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reference", description=__doc__)
    parser.add_argument("study", choices=["references", "chain", "moves"])
    parser.add_argument("spec", type=Path)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--rows", type=int, default=4500, help="of a period")
    options = parser.parse_args()
    spec = load_spec(options.spec)
    source, earlier = source_of(spec), source_of(load_spec(options.spec, source=str(options.earlier)))
    frames = (to_frame(table, spec.columns) for table in (source, earlier))
    study, found = Study(spec, *frames, scored_axes(source, spec.columns), options.rows), []
    for seed in range(options.runs):
        found.append(dict(getattr(study, options.study)(seed)))
        print(*(f"{name} {figure:.4f}" for name, figure in found[-1].items()), sep=", ", flush=True)
    print(pd.DataFrame(found).agg(["mean", "sem"]).T.round(4).to_string())


if __name__ == "__main__":
    main()
