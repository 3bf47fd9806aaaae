"""Runs the command in processes of its own, forked from one that has done the imports."""

import importlib
import multiprocessing
import os
import signal
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["flows.release", "modips_cli.main", "great_expectations", "opendp.prelude", "boto3", "mlflow"]
)


def start(arguments, server, output: Path, die_at=None):
    """`die_at` is ("module:function", n): the process gets SIGKILL just before the nth call."""
    process = _CONTEXT.Process(target=_run, args=(list(map(str, arguments)), dict(os.environ), server, output, die_at))
    process.start()
    return process


def _run(arguments, environment, server, output, die_at):
    from flows.server import connected
    from tests.support.cli import modips

    os.environ.clear()
    os.environ.update(environment)
    if die_at:
        _arm(*die_at)
    with connected(server):
        result = modips(*arguments)
    output.write_text(result.stderr if result.code else result.stdout)
    os._exit(result.code)


def _arm(target, fatal_call):
    module, _, path = target.partition(":")
    owner, (*parents, name) = importlib.import_module(module), path.split(".")
    for parent in parents:
        owner = getattr(owner, parent)
    original, calls = getattr(owner, name), []

    def fatal(*args, **kwargs):
        calls.append(None)
        if len(calls) == fatal_call:
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*args, **kwargs)

    setattr(owner, name, fatal)
