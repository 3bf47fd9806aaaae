"""The confidential table, read in batches from files or a database."""

from modips_io.sources.files import FileState, source_state
from modips_io.sources.opening import open_source
from modips_io.sources.source import Source, read_table

__all__ = ["FileState", "Source", "open_source", "read_table", "source_state"]
