"""What the flow and the commands ask of the ledger."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TYPE_CHECKING

from modips_engine.boundary.rows import Confidential
from modips_engine.errors import BudgetError, InputError
from modips_io.ledger.abandonment import abandon
from modips_io.ledger.accounting import NEW_PERIOD, Cap, Cost, Periods, Standing
from modips_io.ledger.admission import Busy, Kept, Request, admit, resume
from modips_io.ledger.book import Book, Transaction, current_user
from modips_io.ledger.cautions import cap_warnings, familiar_source, whole_beside_periods
from modips_io.ledger.database import Database, ledger_url
from modips_io.ledger.evidence import Stored, note_populations, stored_releases
from modips_io.ledger.fingerprint import coding_hash, fingerprint, place_hash
from modips_io.ledger.history import History, Release, Stop
from modips_io.ledger.locks import try_lock, wait_for_lock
from modips_io.ledger.recovery import recover
from modips_io.ledger.revisions import Change
from modips_io.ledger.run import Run, end_run
from modips_io.store import Store
from modips_io.urls import without_login

if TYPE_CHECKING:
    from modips_io.spec import Spec

_NO_REASON = "Give a --reason: it is recorded for the auditor."


class PeriodTaken(BudgetError):
    """The period is paid for, by a release of other rows or another design."""

    def __init__(self, release: Release, change: Change | None) -> None:
        super().__init__(f"Period {release.period} has release {release.id} already.")
        self.release, self.change = release, change


@dataclass(frozen=True)
class Preview:
    """What a new release of a spec would do to its population."""

    before: Standing
    after: Standing
    cost: Cost
    refusal: str | None
    warnings: list[str]


@contextmanager
def open_ledger() -> Iterator["Ledger"]:
    database = Database(ledger_url())
    try:
        database.migrate()
        yield Ledger(Book(database))
    finally:
        database.engine.dispose()


@dataclass(frozen=True)
class Ledger:
    book: Book
    _stored: dict[tuple[str, str], list[Stored]] = field(default_factory=dict, repr=False)

    @contextmanager
    def begin(
        self,
        spec: "Spec",
        data: Confidential,
        store: Store,
        again: bool = False,
        flow_run: str | None = None,
        on_wait: Callable[[], None] | None = None,
        period: str | None = None,
    ) -> Iterator[Run]:
        """Hold the release of this spec and table, reserving its whole cost unless it is paid for already.

        With a `period`, the table has that period's rows alone.
        """
        terms, cost, key = _terms(spec), Cost.of(spec.privacy, period), self.book.fingerprint_key()
        kind = spec.reference if spec.reference is None or spec.reference == "previous" else "table"
        label = spec.period.column if spec.period and spec.period.values else None
        mark = fingerprint(key, spec.name, spec.design, data, label, period=period, reference=kind)
        place, flow_run = place_hash(key, spec.source), flow_run and without_login(flow_run)
        request = Request(spec.name, spec.design, cost, terms, store, mark, place, again, flow_run)
        if spec.period:
            coding = coding_hash(key, spec.design)
            request = replace(request, revise=spec.period.revise, listed=spec.period.names, coding=coding)
        familiar = familiar_source(self.history(), terms.population, place, mark)
        with ExitStack() as locks:
            answer, standing = self._admitted(request, locks, on_wait)
            if isinstance(answer, Kept):
                self._note_populations(store, answer.release)
                raise PeriodTaken(answer.release, answer.change)
            with self._running(release := answer, standing) as run:
                near = standing.nearness(cost)
                run.near_cap, run.warnings = near is not None, familiar + cap_warnings(terms, standing, near)
                run.warnings += whole_beside_periods(standing)
                self._note_populations(store, release)
                if release.population != terms.population:
                    run.warnings.append(
                        f"This release was made for population '{release.population}'. It draws no new noise, "
                        f"and counts once against '{terms.population}' as well."
                    )
                yield run

    @contextmanager
    def reopen(self, release_id: str) -> Iterator[Run]:
        """Hold a release by its id, once no other run does."""
        _require(self.book.history(), release_id)
        with ExitStack() as locks:
            if unlock := wait_for_lock(self.book.database, release_id):
                locks.callback(unlock)
            with self.book.transaction() as transaction:
                if transaction.history.releases[release_id].returned:
                    raise InputError(f"Release {release_id} ended before it drew any noise, and does not exist.")
                if transaction.history.releases[release_id].abandonment:
                    raise InputError(f"Release {release_id} was abandoned for good. `modips release` makes a new one.")
                release = resume(transaction, release_id, None, {})
                standing = transaction.history.standing(release.population)
            assert standing is not None
            with self._running(release, standing) as run:
                yield run

    def history(self) -> History:
        """The ledger as it stands, with the runs that have died accounted for."""
        if any(release.status == "running" for release in self.book.history().releases.values()):
            with self.book.transaction() as transaction:
                self._end_dead_runs(transaction)
        return self.book.history()

    def releases(self) -> list[Release]:
        return list(self.history().releases.values())

    def paid_periods(self, name: str) -> set[str]:
        standing = (old for old in self.releases() if old.name == name and not (old.returned or old.abandonment))
        return {old.period for old in standing if old.period}

    def standings(self) -> list[Standing]:
        history = self.history()
        populations = sorted({charge.terms.population for charge in history.charges})
        return [standing for population in populations if (standing := history.standing(population))]

    def standing(self, population: str) -> Standing:
        return _known(self.history(), population)

    def preview(self, spec: "Spec") -> Preview:
        terms, cost = _terms(spec), Cost.of(spec.privacy, NEW_PERIOD if spec.period else None)
        before = (self.history().standing(terms.population) or terms).joined(terms)
        after, refusal = before.plus(cost), before.refusal(cost, terms)
        near = None if refusal else after.nearness(cost)
        place = place_hash(self.book.fingerprint_key(), spec.source)
        warnings = familiar_source(self.history(), terms.population, place) + cap_warnings(terms, before, near)
        return Preview(before, after, cost, str(refusal) if refusal else None, warnings + whole_beside_periods(after))

    def set_cap(
        self, population: str, epsilon: Decimal | None, delta: Decimal | None, reason: str, most: int | None = None
    ) -> Standing:
        """Raise or lower a cap, or raise `max_periods` to `most`. A cap below what is spent closes the population."""
        faults = []
        if epsilon is None and delta is None and most is None:
            faults.append("Give the new cap: --epsilon, --delta or both; or give --max-periods.")
        if epsilon is not None and not (epsilon.is_finite() and Decimal("1e-300") < epsilon < Decimal("1e300")):
            faults.append("--epsilon must be a number above 0.")
        if delta is not None and not (delta.is_finite() and (delta == 0 or Decimal("1e-300") < delta < 1)):
            faults.append("--delta must be a number from 0 to below 1.")
        if not reason.strip():
            faults.append(_NO_REASON)
        if faults:
            raise InputError(*faults)
        with self.book.transaction() as transaction:
            old = _known(transaction.history, population)
            new = replace(old, cap=Cap(epsilon or old.cap.epsilon, old.cap.delta if delta is None else delta))
            if not new.cap.delta and any(cost.delta for cost in new.costs):
                raise InputError(f"Population '{population}' has releases with a δ, so its cap needs a δ above 0.")
            if most is not None:
                if old.periods is None:
                    raise InputError(f"Population '{population}' has no periods. Its first one fixes `max_periods`.")
                if most < old.periods.max_periods:
                    raise InputError(f"--max-periods cannot be lowered from {old.periods.max_periods}.")
                new = replace(new, periods=replace(old.periods, max_periods=most))
            why = {"before": old.terms()["cap"], "reason": reason, "by": current_user()}
            transaction.append("cap", None, new.terms() | why)
        return new

    def recover(self, spec: "Spec", store: Store, reason: str) -> list[str]:
        if not reason.strip():
            raise InputError(_NO_REASON)
        return recover(self.book, store, spec.name, _terms(spec), reason)

    def abandon(self, release_id: str, reason: str) -> Release:
        if not reason.strip():
            raise InputError(_NO_REASON)
        _require(self.history(), release_id)
        with ExitStack() as locks:
            if not self._lock(release_id, locks):
                raise InputError(f"A live run holds release {release_id}. Let it end, or stop it, and try again.")
            return abandon(self.book, release_id, reason)

    def _admitted(
        self, request: Request, locks: ExitStack, on_wait: Callable[[], None] | None
    ) -> tuple[Release | Kept, Standing]:
        """Ask until no live run has the release. Its lock then stays in `locks`."""
        while True:
            stored = self._evidence(request)
            with self.book.transaction() as transaction:
                self._end_dead_runs(transaction)
                answer = admit(transaction, request, stored, lambda release_id: self._lock(release_id, locks))
                standing = transaction.history.standing(request.terms.population) or request.terms
            if isinstance(answer, BudgetError):
                raise answer
            if not isinstance(answer, Busy):
                return answer, standing
            if on_wait:
                on_wait()
                on_wait = None
            if unlock := wait_for_lock(self.book.database, answer.release_id):
                unlock()

    def _evidence(self, request: Request) -> list[Stored]:
        """The store is searched once for all periods of a run. What a lost ledger lacks was there before it began."""
        key = request.store.location, request.name
        if request.cost.period is None or key not in self._stored:
            self._stored[key] = stored_releases(request.store, self.book.history(), request.name)
        return self._stored[key]

    def _note_populations(self, store: Store, release: Release) -> None:
        if len(populations := self.book.history().populations_of(release.id)) > 1:
            note_populations(store, release, populations)

    @contextmanager
    def _running(self, release: Release, standing: Standing) -> Iterator[Run]:
        run = Run(self.book, release.id, release.holder, bool(release.outcomes), standing)
        try:
            yield run
        except BaseException as error:
            run.close(error)
            raise
        run.close(None)

    def _lock(self, release_id: str, locks: ExitStack) -> bool:
        if unlock := try_lock(self.book.database, release_id):
            locks.callback(unlock)
        return unlock is not None

    def _end_dead_runs(self, transaction: Transaction) -> None:
        for release in list(transaction.history.releases.values()):
            with ExitStack() as locks:
                if release.status == "running" and self._lock(release.id, locks):
                    end_run(transaction, release, Stop("The run's process died.", transient=True))


def _terms(spec: "Spec") -> Standing:
    budget, period = spec.budget, spec.period
    periods = Periods(period.column, period.every, budget.max_periods) if period and budget.max_periods else None
    return Standing.of(budget.population, Cap(budget.epsilon, budget.delta), spec.privacy, periods)


def _require(history: History, release_id: str) -> None:
    if release_id not in history.releases:
        raise InputError(f"The ledger has no release '{release_id}'. `modips budget POPULATION` lists them.")


def _known(history: History, population: str) -> Standing:
    if standing := history.standing(population):
        return standing
    raise InputError(
        f"The ledger has no population '{population}'. `modips budget` lists them; "
        "a new one gets its cap from the spec of its first release."
    )
