"""The outside world: specs, sources, the ledger, stores, tracking, and published releases."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from modips_io.release.loading import load_release

__all__ = ["load_release"]


def __getattr__(name: str) -> object:
    """Importing the package stays cheap: `modips --help` does it."""
    if name == "load_release":
        from modips_io.release.loading import load_release

        return load_release
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
