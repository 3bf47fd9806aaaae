"""docs/first-release.md, followed step by step."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.cli import modips

PAGE = (Path(__file__).parents[1] / "docs/first-release.md").read_text()


@pytest.mark.usefixtures("prefect_api", "mlflow_store")
def test_every_step_of_the_first_release_works(tmp_path, monkeypatch):
    from modips_cli.commands.demo import _set_up

    monkeypatch.chdir(tmp_path)
    _set_up(tmp_path / "modips-demo")
    ran = []
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(block, {})
        elif language == "yaml":
            assert "review" in modips("release", "health.yaml").stderr
            Path("health.yaml").write_text(block)
        for line in re.findall("^modips (.*)", block, re.MULTILINE):
            result = modips(*shlex.split(line))
            assert result.code == 0, f"{line}: {result.stderr}"
            ran.append(line.split()[0])
    assert ran == ["init", "check", "plan", "release", "verify", "analyze", "budget", "audit"]
