"""MLflow as a view of the ledger. It holds nothing that cannot be rebuilt."""

from modips_io.tracking.syncing import track

__all__ = ["track"]
