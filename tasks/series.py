"""A run of several periods: which are due, and going on past one that fails."""

from collections.abc import Callable, Iterable

from modips_engine.errors import BudgetError, ModipsError, OutputError
from modips_io.ledger import CapReached, Ledger, PeriodTaken
from modips_io.spec import Spec
from modips_io.store import Store
from tasks.publication import Receipt, receipt_on_record
from tasks.stage import warn


def each_period(
    spec: Spec, periods: Iterable[str], ledger: Ledger, store: Store, release: Callable[[str], Receipt]
) -> list[Receipt]:
    """A period that fails validation or cannot be paid for holds up no other. Its error is raised at the end."""
    receipts: list[Receipt] = []
    failures: dict[str, ModipsError] = {}
    for period in periods:
        try:
            receipts.append(release(period))
        except PeriodTaken as taken:
            if taken.release.publications or taken.release.awaits_approval:
                receipts.append(_kept(spec, taken, ledger, store))
            else:
                failures[period] = _unfinished(taken)
        except (OutputError, CapReached) as failure:
            failures[period] = failure
            standing = ledger.history().standing(spec.budget.population)
            if isinstance(failure, CapReached) and not (standing and standing.within(period).costs):
                break  # every other new period costs the same
    if failures:
        lines = [f"Period {period}: {failure}" for period, failure in failures.items()]
        made = ", ".join(str(receipt.release.period) for receipt in receipts if not receipt.reused)
        raise type(next(iter(failures.values())))("\n".join(lines + [f"This run did release {made}."] * bool(made)))
    return receipts


def _kept(spec: Spec, taken: PeriodTaken, ledger: Ledger, store: Store) -> Receipt:
    release = taken.release
    if taken.changed:
        warn(
            f"The rows of period {release.period}, or the spec's columns, have changed since release {release.id}, "
            f"which stands. For a revision, set `period.revise: true`, or give --period {release.period} --again."
        )
    if release.publications and store.url(release.folder) not in release.publications:
        warn(f"Period {release.period} is not at {store.location}: only its own spec and rows can publish it again.")
    return receipt_on_record(release, ledger.standing(spec.budget.population), store)


def _unfinished(taken: PeriodTaken) -> BudgetError:
    release = taken.release
    return BudgetError(
        f"release {release.id} is paid for and {release.status}, and it had other rows or another spec. Put those back "
        f"to finish it. To pay for the period again, run `modips budget abandon {release.id} --reason TEXT` first, "
        f"or give --period {release.period} --again."
    )
