"""Differentially private synthesis and its inference, with no server and no files.

Names are imported when they are first used, so that importing the package stays light.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from modips_engine.api import Synthesis, synthesize
    from modips_engine.errors import InputError
    from modips_engine.inference.combining import combine
    from modips_engine.inference.pooling import pool

__all__ = ["InputError", "Synthesis", "combine", "pool", "synthesize"]

_MODULES = {
    "InputError": "errors",
    "Synthesis": "api",
    "combine": "inference.combining",
    "pool": "inference.pooling",
    "synthesize": "api",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
