"""What the entries add up to. This is where each kind of entry gets its meaning, which never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from typing import Any, Literal

from modips_engine.errors import ServiceError
from modips_io.ledger.accounting import Cost, Periods, Standing
from modips_io.ledger.chain import Entry
from modips_io.release.layout import folder_of

Status = Literal["running", "stopped", "returned", "failed", "held", "published", "recovered", "abandoned"]

_RUNNING = ("reserved", "resumed", "held", "published")  # the entries that show who ran a release
_ACTS = (*_RUNNING, "charged", "approved", "recovered", "abandoned")


@dataclass(frozen=True)
class Approval:
    by: str
    at: datetime


@dataclass(frozen=True)
class Act:
    """Something that an account did with a release."""

    kind: str
    account: str | None  # older entries have none
    at: datetime
    reason: str | None

    @classmethod
    def of(cls, entry: Entry) -> "Act":
        return cls(entry.kind, entry.body.get("account", entry.body.get("by")), entry.at, entry.body.get("reason"))


@dataclass(frozen=True)
class Stop:
    """Why a run ended before its release was published, held or judged."""

    reason: str
    transient: bool  # an outage, an interruption or a crash, as against a fault that would recur


@dataclass(frozen=True)
class Release:
    id: str
    name: str
    population: str  # the first that it was charged to
    created: datetime
    cost: Cost  # what counts against its populations
    reserved: Cost  # the same, unless it was abandoned
    last_entry: Entry
    periods: Periods | None = None  # of which `period` is one
    reference: Mapping[str, str] | None = None  # what its model starts from: a release's id, or a table's hash
    design: Mapping[str, Any] = field(default_factory=dict)
    version: str = ""
    destination: str = ""
    supersedes: str | None = None
    fingerprint: str | None = field(default=None, repr=False)
    marks: Mapping[str, str] = field(default_factory=dict, repr=False)  # keyed hashes of its source
    again: bool = False
    flow_run: str | None = None
    holder: int = 0  # the entry by which the latest run took the release
    outcomes: Mapping[str, tuple[str, Fraction]] = field(default_factory=dict)  # key → stage and cost
    sets: Mapping[str, str] | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    utility: Mapping[str, float] | None = None
    faults: tuple[str, ...] = ()
    held_for: str | None = None
    approval: Approval | None = None
    publications: Mapping[str, str] = field(default_factory=dict)  # location → the manifest's text
    stop: Stop | None = None
    returned: bool = False
    recovery: str | None = None  # the reason given, if this ledger learnt of the release from a store
    abandonment: Act | None = None
    acts: tuple[Act, ...] = ()

    @property
    def period(self) -> str | None:
        return self.cost.period

    @property
    def folder(self) -> str:
        """Its key in a store."""
        return folder_of(self.name, self.period, self.id)

    @property
    def passed(self) -> bool:
        return self.utility is not None and not self.faults

    @property
    def unfinished(self) -> bool:
        return self.status in ("running", "stopped")

    @property
    def awaits_approval(self) -> bool:
        return self.held_for is not None and self.approval is None and self.abandonment is None

    @property
    def run_by(self) -> str:
        """The accounts that began, resumed or finished it. Empty if none is on record."""
        accounts = dict.fromkeys(act.account for act in self.acts if act.kind in _RUNNING)
        return ", ".join(account or "unknown" for account in accounts) if any(accounts) else ""

    @property
    def status(self) -> Status:
        if self.publications:
            return "published" if self.recovery is None else "recovered"
        if self.returned:
            return "returned"
        if self.abandonment:
            return "abandoned"
        if self.faults:
            return "failed"
        if self.awaits_approval:
            return "held"
        return "stopped" if self.stop else "running"

    @property
    def split(self) -> dict[str, Fraction]:
        """What each stage has committed, in the currency of `cost.total`."""
        parts: dict[str, Fraction] = {}
        for stage, cost in self.outcomes.values():
            parts[stage] = parts.get(stage, Fraction(0)) + cost
        return parts


@dataclass(frozen=True)
class Charge:
    """A release, or a refusal of one, as a population saw it."""

    entry: Entry
    terms: Standing
    release_id: str | None  # None for a refusal


class History:
    def __init__(self) -> None:
        self.last: Entry | None = None
        self.hashes: list[str] = []
        self.releases: dict[str, Release] = {}
        self.charges: list[Charge] = []
        self._cap_changes: list[Entry] = []
        self._populations: dict[str, list[str]] = {}  # by release

    def standing(self, population: str) -> Standing | None:
        """None until something counts against the population: a reservation that was given back fixes nothing."""
        charges, changes = self._counting(population), self.cap_changes_of(population)
        if not charges and not changes:
            return None
        terms = Standing.from_terms(changes[-1].body) if changes else charges[0].terms
        stated = [charge.terms.periods for charge in charges if self.releases[str(charge.release_id)].period]
        stated += [Standing.from_terms(change.body).periods for change in changes if stated]
        alike = (each for each in stated if each and stated[0] and each.splits_as(stated[0]))
        periods = max(alike, key=lambda each: each.max_periods, default=None)
        return replace(terms, costs=tuple(release.cost for release in self.charged_to(population)), periods=periods)

    def charged_to(self, population: str) -> list[Release]:
        return [self.releases[str(charge.release_id)] for charge in self._counting(population)]

    def cap_changes_of(self, population: str) -> list[Entry]:
        return [entry for entry in self._cap_changes if entry.body["population"] == population]

    def populations_of(self, release_id: str) -> list[str]:
        return list(self._populations.get(release_id, ()))

    def knows(self, release_id: str) -> bool:
        """A backup taken in mid-run has the reservation but lacks noise that is now public, so it does not count."""
        release = self.releases.get(release_id)
        return release is not None and (release.utility is not None or bool(release.publications))

    def add(self, entry: Entry) -> None:
        body, release_id = entry.body, entry.release_id
        if entry.kind == "cap":
            self._cap_changes.append(entry)
        elif entry.kind == "refused":
            self.charges.append(Charge(entry, Standing.from_terms(body), None))
        elif release_id is not None:
            if entry.kind in ("reserved", "recovered") and release_id not in self.releases:
                cost = Cost.from_json(body["cost"])
                name, population = body["name"], body["population"]
                periods = Standing.from_terms(body).periods if cost.period else None
                self.releases[release_id] = Release(release_id, name, population, entry.at, cost, cost, entry, periods)
            if "cap" in body and body["population"] not in self.populations_of(release_id):
                self.charges.append(Charge(entry, Standing.from_terms(body), release_id))
                self._populations.setdefault(release_id, []).append(body["population"])
            release = self.releases[release_id]
            is_act = entry.kind in _ACTS and (entry.kind != "resumed" or release.unfinished)
            acts = (*release.acts, Act.of(entry)) if is_act else release.acts
            self.releases[release_id] = replace(release, last_entry=entry, acts=acts, **_changes(release, entry))
        else:
            raise _unknown(entry)
        self.last = entry
        self.hashes.append(entry.hash)

    def _counting(self, population: str) -> list[Charge]:
        charges = (charge for charge in self.charges if charge.terms.population == population)
        return [charge for charge in charges if charge.release_id and not self.releases[charge.release_id].returned]


def _changes(release: Release, entry: Entry) -> dict[str, Any]:
    body = entry.body
    match entry.kind:
        case "reserved":
            names = ("design", "version", "destination", "supersedes", "fingerprint", "again", "flow_run")
            return {name: body[name] for name in names} | {"holder": entry.number, "marks": body.get("marks", {})}
        case "referenced":
            return {"reference": body["reference"]}
        case "charged":
            return {}
        case "resumed":
            taken = {"holder": entry.number, "stop": None, "flow_run": body["flow_run"] or release.flow_run}
            return taken | {"marks": body.get("marks", release.marks)}
        case "outcome":
            return {"outcomes": {**release.outcomes, body["key"]: (body["stage"], Fraction(body["cost"]))}}
        case "sets":
            return {"sets": body["hashes"], "facts": body["facts"]}
        case "validated":
            return {"utility": body["utility"], "faults": tuple(body["faults"])}
        case "held":
            return {"held_for": body["destination"]}
        case "approved":
            return {"approval": Approval(body["by"], entry.at)}
        case "published":
            return {"publications": {**release.publications, body["location"]: body["manifest"]}}
        case "stopped":
            return {"stop": Stop(body["reason"], body["transient"])}
        case "returned":
            return {"returned": True, "stop": Stop(body["reason"], transient=False)}
        case "abandoned":
            return {"abandonment": Act.of(entry), "cost": Cost.from_json(body["cost"])}
        case "recovered":
            found = {"publications": {body["location"]: body["manifest"]}, "recovery": body["reason"]}
            found |= {"cost": release.reserved, "abandonment": None}  # all of its noise was drawn after all
            # Without its noise and its sets it cannot be gone on with, so no later run may take it for its own.
            return found | {"destination": body["destination"], "returned": False, "fingerprint": None}
    raise _unknown(entry)


def _unknown(entry: Entry) -> ServiceError:
    return ServiceError(f"Entry {entry.number} of the ledger was written by a later modips. Upgrade modips here.")
