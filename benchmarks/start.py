"""The time that `modips release` takes around the engine, beside another checkout's, and that of the light commands.

python -m benchmarks.start SPEC [--beside CHECKOUT] [--runs 5]

The engine's time is that of the stages from selection to validation, as the same run reports them. The rest of the
run's wall time is around it. The checkouts take turns, use this Python's libraries, and are compiled first, as an
installed package is.
"""

import argparse
import compileall
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

HERE = Path(__file__).resolve().parent.parent
PACKAGES = ("modips_cli", "flows", "tasks", "expectations", "modips_io", "modips_engine")
MODIPS = [sys.executable, "-P", "-c", "from modips_cli.main import main; main()"]
ENGINE = re.compile(r"^(?:Selecting|Sanitizing|Sampling|Synthesizing|Validating) .*: done in ([\d.]+) s$", re.MULTILINE)
CASES = {"new home": [], "used home": ["--again"], "reused": []}  # in this order, on one home


def timed(command: list[object], checkout: Path, home: Path) -> tuple[float, str]:
    """The wall time, and the messages."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("MODIPS_", "MLFLOW_", "PREFECT_"))}
    environment = inherited | {"PYTHONPATH": str(checkout), "MODIPS_HOME": str(home)}
    start = time.perf_counter()
    done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, done.stderr


def releases(spec: Path, checkouts: list[Path], runs: int) -> None:
    around: dict[tuple[str, Path], list[float]] = defaultdict(list)
    for _ in range(runs):
        for checkout in checkouts:
            with tempfile.TemporaryDirectory(prefix="modips-start-") as scratch:
                for case, flags in CASES.items():
                    command = [*MODIPS, "release", spec, "--to", Path(scratch, "out"), *flags]
                    wall, messages = timed(command, checkout, Path(scratch, "home"))
                    engine = 0 if case == "reused" else sum(map(float, ENGINE.findall(messages)))
                    around[case, checkout].append(wall - engine)
                    print(f"  {checkout}, {case}: {wall:.1f} s, of which the engine {engine:.1f}", flush=True)
    print("Median seconds around the engine: this checkout, the other, and their ratio")
    for case in CASES:
        ours, *others = (statistics.median(around[case, checkout]) for checkout in checkouts)
        print(f"{case:28} {ours:.1f}", *(f"{theirs:.1f}  {ours / theirs:.2f}" for theirs in others), sep="  ")


def light_commands(spec: Path, runs: int) -> None:
    """They take turns, after one round that is not counted."""
    commands: dict[str, list[object]] = {
        "import pandas, scipy.stats": [sys.executable, "-c", "import pandas, scipy.stats"],
        "modips --help": [*MODIPS, "--help"],
        "modips plan": [*MODIPS, "plan", spec],
    }
    with tempfile.TemporaryDirectory(prefix="modips-start-") as home:
        rounds = [[timed(command, HERE, Path(home))[0] for command in commands.values()] for _ in range(runs + 1)]
    medians = [statistics.median(times) for times in zip(*rounds[1:], strict=True)]
    for name, median in zip(commands, medians, strict=True):
        print(f"{name:28} {median:.2f} s, ratio {median / medians[0]:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("spec", type=Path, help="Its cap must allow two releases.")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    checkouts = [HERE, *([options.beside.resolve()] if options.beside else [])]
    for checkout in checkouts:
        for package in PACKAGES:
            if not (checkout / package).is_dir():
                parser.error(f"{checkout} is no checkout of modips")
            compileall.compile_dir(checkout / package, quiet=1)
    light_commands(options.spec, options.runs)
    releases(options.spec, checkouts, options.runs)


if __name__ == "__main__":
    main()
