"""Where outcomes are kept. In the flow that is the ledger."""

from typing import Protocol

from modips_engine.clerical.outcome import Outcome as Outcome


class Journal(Protocol):
    """Where the accountant commits each outcome before anything else sees it."""

    def outcomes(self) -> list[Outcome]:
        """Everything committed so far, oldest first."""

    def commit(self, outcome: Outcome) -> None:
        """Store the outcome durably, or raise."""
