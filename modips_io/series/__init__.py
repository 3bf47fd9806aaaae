"""A series of releases, one for each period, from published files alone."""

from modips_io.series.index import write_index

__all__ = ["write_index"]
