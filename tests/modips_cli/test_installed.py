"""The package as users get it, outside the checkout. It needs uv and the package index."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cli import modips_process, plant_namesakes

ROOT = Path(__file__).parents[2]


def uv(*arguments):
    subprocess.run([shutil.which("uv") or ROOT / ".tools/bin/uv", "--quiet", *map(str, arguments)], check=True)


@pytest.mark.on_demand
def test_the_demo_runs_from_a_wheel_and_from_git(tmp_path):
    uv("build", "--wheel", "--out-dir", tmp_path / "dist", ROOT)
    uv("venv", "--python", sys.executable, tmp_path / "venv")
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    for name, package in {"wheel": wheel, "git": f"git+file://{ROOT}"}.items():
        options = ["--python", tmp_path / "venv", "--compile-bytecode", "--reinstall-package", "modips"]
        uv("pip", "install", *options, package)
        folder = tmp_path / name
        environment = plant_namesakes(folder)
        result = modips_process("demo", "--json", executable=tmp_path / "venv/bin/modips", cwd=folder, env=environment)
        assert [Path(path).is_file() for path in result.json["sets"]] == [True] * 5
