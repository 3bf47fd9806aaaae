"""Three packages of modips have names that users also give to their own code."""

import importlib
import sys
from importlib.machinery import PathFinder
from pathlib import Path

_COMMON_NAMES = ("flows", "tasks", "expectations")


def claim_packages() -> None:
    """Makes those names mean ours, here and in child processes. The user's other modules stay importable."""
    ours = Path(__file__).resolve().parent.parent

    def shadows(entry: str) -> bool:
        folder = Path(entry).resolve()
        return folder != ours and any(PathFinder.find_spec(name, [str(folder)]) for name in _COMMON_NAMES)

    sys.path.sort(key=shadows)
    for name in _COMMON_NAMES:
        importlib.import_module(name)
