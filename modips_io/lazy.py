"""Great Expectations, imported when it is first used, and without the libraries that few of its expectations need."""

import importlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

from modips_io.home import prepare_environment

_SELDOM_NEEDED = ("scipy.stats", "altair", "boto3")  # two fifths of the time of its import
_IMPORTING = threading.Lock()


class _StandIn(ModuleType):
    """Passes on each name of a module, which is loaded for the first."""

    def __init__(self, name: str, load: Callable[[str], ModuleType]) -> None:
        super().__init__(name)
        self.__load = load

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__version__":  # the import system and `inspect` only probe
            raise AttributeError(name)
        return getattr(self.__load(self.__name__), name)


def great_expectations(part: str = "") -> Any:
    """The package, or a module of it such as `.core`."""
    return _StandIn(f"great_expectations{part}", _load_part)


@cache
def _load_part(name: str) -> ModuleType:
    with _IMPORTING:
        if "great_expectations" not in sys.modules:
            prepare_environment()
            for other in _SELDOM_NEEDED:
                sys.modules.setdefault(other, _StandIn(other, _load_after_all))
            try:
                importlib.import_module("great_expectations")
            finally:
                for other in _SELDOM_NEEDED:
                    _withdraw(other)
        return importlib.import_module(name)


def _load_after_all(name: str) -> ModuleType:
    _withdraw(name)
    return importlib.import_module(name)


def _withdraw(name: str) -> None:
    if isinstance(sys.modules.get(name), _StandIn):
        sys.modules.pop(name, None)
