"""MLflow as a view of the ledger. It holds nothing that cannot be rebuilt."""

from modips_io.tracking.standby import stand_by, track

__all__ = ["stand_by", "track"]
