"""Runs the `modips` command."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from modips_cli.main import run

EXECUTABLE = Path(sys.executable).with_name("modips")


@dataclass(frozen=True)
class Result:
    code: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.code == 0, self.stderr
        return json.loads(self.stdout)


def plant_namesakes(folder):
    """A user's own modules with the names of three of ours. Gives an environment in which they come first."""
    (folder / "flows").mkdir(parents=True)
    for name in ("tasks.py", "flows/__init__.py", "expectations.py"):
        (folder / name).write_text("raise SystemExit('the wrong module was imported')")
    return os.environ | {"PYTHONPATH": ".", "PREFECT_HOME": ""}


def modips(*arguments):
    """In this process, which spares the imports."""
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        code = run([str(argument) for argument in arguments])
    return Result(code, stdout.getvalue(), stderr.getvalue())


def modips_process(*arguments, executable=EXECUTABLE, **options):
    """In a process of its own, as a user runs it."""
    done = subprocess.run([executable, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)
    return Result(done.returncode, done.stdout, done.stderr)
