import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

from modips_io import load_release
from modips_io.release.manifest import Manifest
from modips_io.report.examples import r_example
from tests.support.cli import modips
from tests.support.household_sets import HOUSEHOLD, members
from tests.support.releases import ASSESSMENT, COLUMNS, people, published_release, uniform_rows

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

CODE = '"); stop("ran"); ("\\\n`x` $y {{ 7 * 7 }} é 年 😀'
ODD = {CODE: {"type": "categorical", "levels": [CODE, "=1+1", "NA"], "missing": "?"}, "+n": COLUMNS["age"]}


def rscript(folder, *arguments):
    return subprocess.run(["Rscript", "--vanilla", *arguments], cwd=folder, capture_output=True, text=True, check=False)


def table_of(done):
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout), sep=r"\s+")[["estimate", "low", "high"]].to_numpy()


def analyzed(release, *arguments):
    [result] = modips("analyze", release, *arguments, "--json").json["results"]
    return np.array([[figure[key] for key in ("estimate", "low", "high")] for figure in result["figures"]])


@needs_r
@pytest.mark.parametrize("keys", [{"nested": 2}, {"weight": "w"}, HOUSEHOLD])
def test_base_r_gives_what_analyze_gives(tmp_path, keys):
    sets = [(members if "household" in keys else people)(seed) for seed in range(4)]
    release = published_release(tmp_path, sets, formats=("csv",), assessment=ASSESSMENT, **keys)
    linear, logistic = "income ~ age + region + owner", "sex == 2 ~ age"
    assert table_of(rscript(release, "analyze.R", linear)) == pytest.approx(analyzed(release, "--linear", linear), 1e-5)
    found = table_of(rscript(release, "analyze.R", logistic, "logistic"))
    assert found == pytest.approx(analyzed(release, "--logistic", logistic), 1e-3)
    found = table_of(rscript(release, "-e", "source('analyze.R'); pool_mean(function(d) d$income)"))
    assert found == pytest.approx(analyzed(release, "--mean", "income"), 1e-5)
    if "household" in keys:
        assert "vce(cluster" in Path(release, "analyze.do").read_text()
        return
    example = r_example(Manifest.parse(Path(release, "manifest.json").read_text()))
    expected = analyzed(release, "--mean", "age", "--unweighted")
    assert table_of(rscript(release, "-e", example)) == pytest.approx(expected, 1e-5)


@needs_r
def test_uneven_residuals_get_the_sandwich_in_both(tmp_path):
    sets = [people(seed) for seed in range(2)]
    for table in sets:
        table["income"][:] = np.where(table["age"] > 90, 200 * table["sex"].astype(float), 100)
    release = published_release(tmp_path, sets, formats=("csv",), assessment=ASSESSMENT)
    fits = load_release(release).pool(lambda frame: OLS.from_formula("income ~ age", frame).fit(cov_type="HC1"))
    expected = pytest.approx(fits.summary()[["estimate", "low", "high"]].to_numpy(), 1e-5)
    assert analyzed(release, "--linear", "income ~ age") == expected
    assert table_of(rscript(release, "analyze.R", "income ~ age")) == expected


@needs_r
def test_names_and_levels_stay_text(tmp_path):
    release = published_release(tmp_path, [uniform_rows(ODD, rows=40)] * 2, ODD, formats=("csv",))
    shown = "cat(utf8ToInt(names(s)[1]), utf8ToInt(names(s)[2]), table(s[[1]], useNA = 'always'))"
    done = rscript(release, "-e", f"source('analyze.R'); s <- read_sets()[[1]]; {shown}")
    assert done.stdout.split() == [*map(str, map(ord, CODE + "+n")), *["10"] * 4], done.stderr
    assert "stop(" not in Path(release, "analyze.do").read_text()


def test_the_stata_script_holds_the_releases_sets_and_factors(tmp_path):
    script = Path(published_release(tmp_path, assessment=ASSESSMENT), "analyze.do").read_text()
    assert "in sets/set-01 sets/set-02 sets/set-03 {" in script
    assert '''"coefficient" local factors "4.0, 0.1, 0.0"''' in script
