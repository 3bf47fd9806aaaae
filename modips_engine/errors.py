"""The failures that a user can act on. Each carries the command's exit code.

Messages reach logs and Prefect's database, so they name columns, keys and kinds of fault, never a cell or a count.
"""


class ModipsError(Exception):
    """A failure with a known cause and remedy."""

    exit_code = 1


class InputError(ModipsError, ValueError):
    """A bad spec, argument or source. Holds every fault that was found, one sentence each."""

    exit_code = 2

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class BudgetError(ModipsError):
    """The ledger refuses to spend."""

    exit_code = 3


class OutputError(ModipsError):
    """The synthetic sets, or a published release, failed their checks."""

    exit_code = 4


class ServiceError(ModipsError):
    """The store, the ledger's database, MLflow or Prefect failed."""

    exit_code = 5
