"""Run the engine, and its peers if asked, on the tables of some specs.

The error is the mean total variation distance over all three-way tables between the source and the sets stacked, on the
cells of `scoring.scored_axes`. Results are printed, and added to `accuracy.jsonl` in the output folder for `plot`.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.accuracy.cases import CHANGES, arguments, source_of
from benchmarks.accuracy.scoring import distance, scored_axes
from modips_io.spec import load_spec


def peers_python(folder: Path) -> str:
    """dpmm's own environment, built on first use. It is faster with an older SciPy than it asks for."""
    python = folder / "bin" / "python"
    if not python.exists():
        uv = shutil.which("uv") or ".tools/bin/uv"
        subprocess.run([uv, "venv", "--quiet", "--python", "3.11", folder], check=True)
        for packages in (["dpmm==0.1.9"], ["--no-deps", "scipy==1.11.4"]):
            subprocess.run([uv, "pip", "install", "--quiet", "--python", python, *packages], check=True)
    return str(python)


def measure(path: Path, method: str, case: str, runs: int, options: argparse.Namespace) -> dict[str, Any]:
    spec = load_spec(path)
    source, settings = source_of(spec), arguments(spec, case)
    axes = scored_axes(source, spec.columns)
    real, sizes = np.array([axis.codes(source[axis.name]) for axis in axes]), [axis.size for axis in axes]
    pairs = list(combinations(range(len(axes)), 2))
    command = [sys.executable, "-m", "benchmarks.accuracy.engine", str(path), case]
    if method != "modips":
        command = [options.python, str(Path(__file__).with_name("peer.py")), method]
        command += [str(settings[key]) for key in ("epsilon", "delta", "sets")]
    errors, seconds, megabytes, others = [], [], [], defaultdict(list)
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            np.savez(Path(folder, "source.npz"), codes=real, sizes=sizes)
            # One BLAS thread for all: a second one spins, which would count against the peers as CPU time.
            child = subprocess.Popen([*command, folder], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
            _, status, usage = os.wait4(child.pid, 0)
            if status:
                raise SystemExit(f"{method} failed on {path}")
            result = np.load(Path(folder, "result.npz"))
            errors.append(distance(real, result["codes"], sizes))
            others["2-way"].append(distance(real, result["codes"], sizes, pairs))
            for figure in set(result) - {"codes", "seconds"}:
                others[figure].append(float(result[figure]))
            seconds.append(float(result["seconds"]))
            megabytes.append(usage.ru_maxrss / 1024)
            if options.scorer and method == "modips":
                subprocess.run([sys.executable, options.scorer, path, *Path(folder).glob("*.parquet")], check=True)
    row = {"table": spec.name, "method": method, "case": case, "epsilon": float(settings["epsilon"]), "errors": errors}
    row |= {"error": np.mean(errors), "cpu_seconds": np.mean(seconds), "peak_mb": max(megabytes)}
    print(
        f"{spec.name:16} {method:7} {case:20} error {row['error']:.4f} ({min(errors):.4f} to {max(errors):.4f} in "
        f"{runs})  {row['cpu_seconds']:7.1f} CPU s  {row['peak_mb']:5.0f} MB",
        flush=True,
    )
    others["independent"] = [distance(real, np.random.default_rng(0).permuted(np.tile(real, 5), axis=1), sizes, pairs)]
    means = ", ".join(f"{figure} {np.mean(values):.4f}" for figure, values in sorted(others.items()))
    print(f"  {means}; worst 2-way over median {max(others['2-way']) / np.median(others['2-way']):.2f}", flush=True)
    with (options.out / "accuracy.jsonl").open("a") as results:
        print(json.dumps(row | others), file=results)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("specs", nargs="+", type=Path)
    parser.add_argument("--cases", nargs="+", default=["spec"], help=f"each is {CHANGES}")
    parser.add_argument("--peers", nargs="*", default=[], choices=["mst", "aim"], help="AIM can take hours")
    parser.add_argument("--runs", type=int, default=3, help="of the engine; a peer runs once")
    parser.add_argument("--scorer", help="a script, given the spec and the engine's sets, for a second opinion")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    options.python = peers_python(options.out / "peers") if options.peers else None
    for path in options.specs:
        for case in options.cases:
            with ThreadPoolExecutor(1) as background:
                aim = [background.submit(measure, path, "aim", case, 1, options)] if "aim" in options.peers else []
                peers = [measure(path, "mst", case, 1, options)] if "mst" in options.peers else []
                peers += [run.result() for run in aim]
            ours = measure(path, "modips", case, options.runs, options)
            for peer in peers:
                print(f"  {peer['method']} takes {peer['cpu_seconds'] / ours['cpu_seconds']:.0f} times the CPU time")


if __name__ == "__main__":
    main()
