"""A run of several periods, which goes on past one that fails."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence

from modips_engine.errors import BudgetError, InputError, ModipsError, OutputError, ServiceError
from modips_io.due import due_periods
from modips_io.ledger import CapReached, Ledger, PeriodTaken
from modips_io.spec import Spec
from modips_io.store import Store
from tasks.publication import Receipt, receipt_on_record, refresh_index
from tasks.stage import part_of_run, warn

_OWN_FAULTS = (InputError, OutputError, CapReached)  # which the next period need not share
_KINDS = (ServiceError, BudgetError, OutputError, InputError)
_MOST_NAMED = 12
_MOVED = "A row that moved to another period stands in both, and `budget.max_periods` must allow for that."
_DROPPED = "If the source keeps no old rows, leave their periods out of `period.first` or `values`."


def each_period(
    spec: Spec,
    with_rows: Collection[str],
    chosen: str | None,
    ledger: Ledger,
    store: Store,
    release: Callable[[str], Receipt],
) -> list[Receipt]:
    """A period that fails validation or cannot be paid for holds up no other. Its error is raised at the end."""
    paid = ledger.paid_periods(spec.name)
    receipts: list[Receipt] = []
    kept: list[PeriodTaken] = []
    failures: dict[str, ModipsError] = {}
    is_full = False  # a new period was refused, and every other new one costs the same
    for period in due_periods(spec, with_rows, chosen):
        if is_full and _is_new(spec, ledger, period):
            continue
        try:
            if faults := spec.faults_in([period]):
                raise InputError(*faults)
            with part_of_run(period):
                receipts.append(release(period))
        except PeriodTaken as taken:
            if taken.release.publications or taken.release.awaits_approval:
                kept.append(taken)
                receipts.append(receipt_on_record(taken.release, ledger.standing(spec.budget.population), store))
            else:
                failures[period] = _unfinished(taken)
        except ModipsError as failure:
            failures[period] = failure
            if not isinstance(failure, _OWN_FAULTS):
                break
            is_full |= isinstance(failure, CapReached) and _is_new(spec, ledger, period)
    _warn_of_kept(kept, store)
    made = [str(each.release.period) for each in receipts if not each.reused]
    if revised := [period for period in made if period in paid and not chosen]:
        warn(f"The rows of {_named(revised)} had changed, so this run paid again for a revision. {_MOVED}")
    if not chosen and (gone := [period for period in due_periods(spec, paid, None) if period not in with_rows]):
        warn(f"The source no longer has rows in {_named(gone)}, paid for earlier. {_MOVED} {_DROPPED}")
    if any(store.url(each.release.folder) == each.location for each in receipts):
        refresh_index(store, spec.name)
    if failures:
        raise _together(failures, made)
    return receipts


def _is_new(spec: Spec, ledger: Ledger, period: str) -> bool:
    return all(old.period != period for old in ledger.history().charged_to(spec.budget.population))


def _warn_of_kept(kept: Sequence[PeriodTaken], store: Store) -> None:
    if changed := [str(each.release.period) for each in kept if each.change == "rows"]:
        warn(
            f"The rows of {_named(changed)} have changed since they were released. Nothing was paid again. For a "
            f"revision, set `period.revise: true`, or give --period {changed[0]} --again. {_MOVED}"
        )
    if recoded := [str(each.release.period) for each in kept if each.change == "coding"]:
        warn(
            f"The spec's columns or unit have changed since the release of {_named(recoded)}, so a change in the rows "
            f"up to now cannot be seen. Nothing was paid again. For a revision, give --period {recoded[0]} --again."
        )
    published = (each.release for each in kept if each.release.publications)
    if away := [str(old.period) for old in published if store.url(old.folder) not in old.publications]:
        warn(f"{store.location} lacks {_named(away)}: only a release's own spec and rows can publish it again.")


def _together(failures: Mapping[str, ModipsError], made: Sequence[str]) -> ModipsError:
    """Of the kind of the last one, which may have ended the run."""
    alike = defaultdict(list)
    for period, failure in failures.items():
        alike[str(failure)].append(period)
    lines = [f"In {_named(periods)}: {text}" for text, periods in alike.items()]
    kind = next((kind for kind in _KINDS if isinstance([*failures.values()][-1], kind)), ModipsError)
    return kind("\n".join(lines + [f"This run did pay for and release {_named(made)}."] * bool(made)))


def _named(periods: Sequence[str]) -> str:
    more = len(periods) - _MOST_NAMED
    return f"period{'s' * (len(periods) > 1)} {', '.join(periods[:_MOST_NAMED])}" + f" and {more:,} more" * (more > 0)


def _unfinished(taken: PeriodTaken) -> BudgetError:
    release = taken.release
    return BudgetError(
        f"Release {release.id} is paid for and {release.status}, and it had other rows or another spec. Put those back "
        f"to finish it. To pay for the period again, run `modips budget abandon {release.id} --reason TEXT` first, "
        f"or give --period {release.period} --again."
    )
