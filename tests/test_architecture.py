"""docs/architecture.md tells an auditor what to read. These tests keep it true."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from modips_engine.boundary.queries import QUERIES

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
DOMAIN = {f"modips_engine/domain/{name}.py" for name in ("axis", "table", "codes")}


def listed(heading):
    return set(re.findall(r"`([\w/]+\.py)`", PAGE.split(f"# {heading}\n")[1].split("\n#")[0]))


ENGINE = listed("The engine") | listed("Units")


def files(folder):
    """Those with more than a docstring."""
    found = (path for path in (ROOT / folder).rglob("*.py") if len(path.read_bytes().splitlines()) > 1)
    return {path.relative_to(ROOT).as_posix() for path in found}


def test_the_lists_match_the_source():
    assert files("modips_engine/boundary") | DOMAIN == ENGINE
    assert listed("The readers") == files("modips_io/sources") - {"modips_io/sources/__init__.py"}
    unlisted = {f"modips_io/ledger/{name}.py" for name in ("__init__", "cautions", "outlook", "migrations/env")}
    assert listed("The ledger") == files("modips_io/ledger") - unlisted
    assert [path for path in re.findall(r"`(\w+/[\w/]+\.py)`", PAGE) if not (ROOT / path).exists()] == []
    assert re.findall(r"(?m)^\| `([A-Z]\w+)` \|", PAGE) == [query.__name__ for query in QUERIES]


def test_the_engines_part_imports_only_what_the_page_says():
    graph = grimp.build_graph("modips_engine", cache_dir=None)
    own = {path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in ENGINE}
    beyond = {module for each in own for module in graph.find_modules_directly_imported_by(each)} - own
    public = {f"modips_engine.{name}" for name in ("errors", "settings", "domain.columns", "domain.axis_uses")}
    assert {module for module in beyond if ".clerical." not in module} == public


@pytest.mark.parametrize(
    ("file", "module", "contract"),
    [
        ("families/row_count.py", "boundary.rows", "Rows are for the boundary"),
        ("boundary/counting.py", "families.simplex", "The boundary imports no family"),
    ],
)
def test_lint_fails_on_an_import_across_the_boundary(tmp_path, file, module, contract):
    for package in ("modips_cli", "flows", "tasks", "expectations", "modips_io", "modips_engine"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "modips_engine" / file).open("a") as source:
        source.write(f"import modips_engine.{module}\n")
    lint, environment = Path(sys.executable).with_name("lint-imports"), os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([lint, "--no-cache"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and re.search(f"{contract}.* BROKEN", done.stdout)


@pytest.mark.parametrize(("heading", "most"), [("The engine", 2000), ("Units", 200)])
def test_the_engines_part_is_short_enough_to_read(heading, most):
    assert sum(len((ROOT / path).read_bytes().splitlines()) for path in listed(heading)) <= most
