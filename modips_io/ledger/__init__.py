"""The record of spending."""

from modips_io.ledger.accounting import Cap, CapReached, Standing
from modips_io.ledger.history import Release
from modips_io.ledger.ledger import Ledger, PeriodTaken, Preview, open_ledger
from modips_io.ledger.run import Run

__all__ = ["Cap", "CapReached", "Ledger", "PeriodTaken", "Preview", "Release", "Run", "Standing", "open_ledger"]
