import re
import sys
from pathlib import Path

import pytest
import typer

from modips_cli.main import app
from tests.support.cli import EXECUTABLE, modips, modips_process, plant_namesakes
from tests.support.survey import write_spec

SERVICES = {"prefect", "mlflow", "great_expectations", "statsmodels", "boto3", "scipy.stats"}


def imports_of(*arguments):
    result = modips_process("-X", "importtime", EXECUTABLE, *arguments, executable=sys.executable)
    assert result.code == 0, result.stderr
    return set(re.findall(r"\| +([\w.]+)$", result.stderr, re.MULTILINE))


def test_help_imports_nothing_heavy_and_makes_no_home(home):
    imported = imports_of("--help")
    assert "typer" in imported
    assert not imported & (SERVICES | {"numpy", "pandas", "pyarrow", "pydantic", "sqlalchemy"})
    assert not home.exists()


def test_plan_imports_no_service(tmp_path):
    imported = imports_of("plan", write_spec(tmp_path))
    assert "numpy" in imported
    assert not imported & SERVICES


def test_a_usage_error_exits_2():
    assert modips("release").code == modips("publish").code == modips("plan", "x", "--rows", "0").code == 2


def test_the_users_own_tasks_and_flows_are_not_picked_up(tmp_path):
    result = modips_process("plan", write_spec(tmp_path), cwd=tmp_path, env=plant_namesakes(tmp_path))
    assert result.code == 0, result.stderr


def commands(group=None, prefix="modips"):
    group = group or typer.main.get_command(app)
    for name, command in getattr(group, "commands", {}).items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


@pytest.mark.parametrize(
    ("name", "command"), list(commands()), ids=lambda value: value if isinstance(value, str) else ""
)
def test_every_command_and_flag_is_documented(name, command):
    page = (Path(__file__).parents[2] / "docs/commands.md").read_text()
    section = next(part for part in page.split("\n### ") if part.startswith(f"`{name}"))
    flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
    assert [flag for flag in flags if f"`{flag}" not in section] == []
