"""The paper's studies still run, and a row of its Table 1 still comes out."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.paper.experiments import BINARY, TABLE_1
from benchmarks.paper.simulation import binary, coverage, simulate
from modips_engine.inference.comparison import RULES


def test_only_the_paper_s_rule_covers_under_heavy_noise():
    population = binary(0.5)
    results = simulate(population, 100, population.design(BINARY, 0.5, 10), 500, np.random.default_rng(0))
    ours = [coverage(RULES[name](*results.synthetic), 0.5) for name in ("W + B/m", "(1 + 2/m)W")]
    assert ours == pytest.approx(np.array(TABLE_1[0.5, 100, 0.5][1:3]) / 1000, abs=0.05)


def test_the_command_writes_a_table_and_a_plot(tmp_path):
    command = [sys.executable, "-m", "benchmarks.paper", tmp_path, "--only", "budget_share", "--repeats", "2"]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    assert len(pd.read_csv(tmp_path / "budget_share.csv")) == 40
    assert (tmp_path / "budget_share.png").read_bytes().startswith(b"\x89PNG")
