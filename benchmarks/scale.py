"""The time and memory of whole releases of a spec's table, resampled to many rows.

python -m benchmarks.scale SPEC [--rows 1000000 10000000] [--formats parquet csv] [--dask local]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pyarrow.csv
import pyarrow.parquet as pq

from modips_engine.domain.decoding import decode
from modips_io.sources import open_source, read_table
from modips_io.spec import load_spec

MODIPS = Path(sys.executable).with_name("modips")
ROWS_AT_ONCE = 1_000_000
PYARROW_ALONE = """
import sys, pyarrow.csv, pyarrow.parquet as pq
source, target, sets = sys.argv[1:]
table = (pyarrow.csv.read_csv if source.endswith(".csv") else pq.read_table)(source)
for number in range(int(sets)):
    pq.write_table(table, f"{target}-{number}.parquet")
"""


@dataclass(frozen=True)
class Usage:
    """Of a command with all its child processes."""

    wall: float
    cpu: float
    gigabytes: float
    messages: str

    def __str__(self) -> str:
        return f"{self.wall:6.1f} s wall, {self.cpu:6.1f} s CPU, {self.gigabytes:.2f} GB"


def measured(*command: object) -> Usage:
    """Memory is the highest sum of the processes' resident sizes, sampled ten times a second."""
    with tempfile.TemporaryFile("w+") as log:
        before, start, peak = os.times(), time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
        wall, after = time.perf_counter() - start, os.times()
        log.seek(0)
        if process.returncode:
            raise SystemExit(log.read())
        return Usage(wall, sum(after[2:4]) - sum(before[2:4]), peak / 1e9, log.read())


def write_resampled(spec_path: Path, path: Path, rows: int) -> None:
    """The listed columns, typed as the spec says, with rows drawn with replacement."""
    spec, rng = load_spec(spec_path), np.random.default_rng(0)
    table = decode(read_table(spec, open_source(spec)), spec.columns)
    with (pyarrow.csv.CSVWriter if path.suffix == ".csv" else pq.ParquetWriter)(path, table.schema) as writer:
        for start in range(0, rows, ROWS_AT_ONCE):
            writer.write_table(table.take(rng.integers(0, len(table), min(ROWS_AT_ONCE, rows - start))))


def many_rows(spec_path: Path, sizes: list[int], formats: list[str], dask: str | None, scratch: Path) -> None:
    """A first, small release creates the home's databases, and is not counted."""
    spec, flags = load_spec(spec_path), ["--again", *(["--dask", dask] if dask else [])]
    write_resampled(spec_path, scratch / "small.parquet", 1000)
    measured(MODIPS, "release", spec_path, "--source", scratch / "small.parquet", "--to", scratch / "out")
    measured(MODIPS, "budget", "set", spec.budget.population, "--epsilon", 10**6, "--reason", "benchmark")
    for suffix in formats:
        releases = []
        for rows in sizes:
            source = scratch / f"source.{suffix}"
            write_resampled(spec_path, source, rows)
            ours = measured(MODIPS, "release", spec_path, "--source", source, "--to", scratch / "out", *flags)
            alone = measured(sys.executable, "-c", PYARROW_ALONE, source, scratch / "copy", spec.set_count)
            releases.append(ours)
            print(f"{rows:,} rows from {suffix}\n  modips release {ours}\n  pyarrow alone  {alone}")
            print(f"  ratio to pyarrow: {ours.wall / alone.wall:.1f} wall, {ours.cpu / alone.cpu:.1f} CPU")
            print(*(f"    {line}" for line in ours.messages.splitlines() if "done in" in line), sep="\n", flush=True)
        first, last = releases[0], releases[-1]
        if first is not last:
            print(f"{sizes[-1] / sizes[0]:g} times the rows: {last.wall / first.wall:.1f} times the wall time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("spec", type=Path)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--formats", nargs="+", choices=["parquet", "csv"], default=["parquet", "csv"])
    parser.add_argument("--dask", metavar="ADDRESS")
    options = parser.parse_args()
    for name in ("MODIPS_LEDGER_URL", "MLFLOW_TRACKING_URI", "PREFECT_API_URL"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory(prefix="modips-scale-") as scratch:
        os.environ["MODIPS_HOME"] = str(Path(scratch, "home"))
        many_rows(options.spec, options.rows, options.formats, options.dask, Path(scratch))


if __name__ == "__main__":
    main()
