"""What MLflow should show: one run for each release and each refusal, worked out from the ledger alone."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from modips_io.ledger.accounting import Cost, Standing, plain
from modips_io.ledger.chain import Entry
from modips_io.ledger.history import Charge, History, Release

KEY = "modips.key"
ANCHOR = "modips.ledger_entry"
DIGEST = "modips.digest"  # written last: a run that has it is whole

_CURVE = 100  # how many runs back each run's chart of the running total reaches
_STATUS = {
    "published": "FINISHED",
    "recovered": "FINISHED",
    "held": "SCHEDULED",
    "returned": "KILLED",
    "abandoned": "KILLED",
}

Point = tuple[int, Mapping[str, float]]  # a step, and the metrics at it


@dataclass(frozen=True)
class TrackedRun:
    population: str
    key: str
    name: str
    status: str
    started: datetime
    ended: datetime
    params: Mapping[str, str]
    points: tuple[Point, ...]  # the last is the run's own
    tags: Mapping[str, str]
    publication: tuple[str, str] | None  # a location, and the manifest's text

    @property
    def metrics(self) -> Mapping[str, float]:
        return self.points[-1][1]

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:16]


def expected_runs(history: History) -> list[TrackedRun]:
    """A release that is still being made gets its run when it ends."""
    runs = []
    totals: dict[str, Standing] = {}
    curves: dict[str, list[Point]] = {}
    for charge in history.charges:
        population = charge.terms.population
        release = history.releases.get(charge.release_id or "")
        total = totals.get(population, charge.terms)
        if total.cap != charge.terms.cap:
            total = replace(total, cap=charge.terms.cap)
        if charge.terms.periods and release:  # the first period fixes them, and `max_periods` may be raised
            total = replace(total, periods=charge.terms.periods)
        if release and (release.outcomes or release.publications):
            total = total.plus(release.cost)
        totals[population] = total
        curve = curves.setdefault(population, [])
        of_period = {"period_epsilon": float(total.within(release.period).spent)} if release and release.period else {}
        curve.append((len(curve) + 1, _running_total(total) | of_period))
        if release is None:
            runs.append(_refusal(charge, curve))
        elif release.status != "running":
            runs.append(_release(release, charge, curve))
    return runs


def anchor(entry: Entry) -> str:
    """Kept outside the ledger, it shows a chain that was cut short or sealed afresh."""
    return f"{entry.number}:{entry.hash}"


def is_anchored(history: History, text: str) -> bool:
    number, _, seal = text.partition(":")
    return number.isdecimal() and history.hashes[int(number) - 1 : int(number)] == [seal]


def literal(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


def _running_total(total: Standing) -> dict[str, float]:
    figures = {
        "cumulative_epsilon": total.spent,
        "cap_epsilon": total.cap.epsilon,
        "remaining_epsilon": total.remaining,
    }
    return {name: float(value) for name, value in figures.items()}


def _release(release: Release, charge: Charge, curve: list[Point]) -> TrackedRun:
    cost = None if release.returned else release.cost
    currency = "rho" if release.cost.delta else "epsilon"
    metrics = {f"{currency}_by_stage/{stage}": float(part) for stage, part in release.split.items()}
    metrics |= release.utility or {}
    published, approval, ended = next(iter(release.publications.items()), None), release.approval, release.abandonment
    pinned = release.reference or {}
    tags = {
        "release_id": release.id,
        "status": release.status,
        "location": published and published[0],
        "manifest": published and f"{published[0]}/manifest.json",
        "supersedes": release.supersedes,
        "reference": pinned.get("release_id") or pinned.get("sha256"),
        "prefect_run": release.flow_run,
        "approved": f"{approval.by} at {approval.at:%Y-%m-%d %H:%M:%S} UTC" if approval else None,
        "abandoned": f"{ended.account} at {ended.at:%Y-%m-%d %H:%M:%S} UTC" if ended else None,
        "run_by": release.run_by,
        "first_charged_to": release.population if release.population != charge.terms.population else None,
        "reason": release.recovery or (None if published else _why_unpublished(release)),
    }
    if release.utility is not None:
        passed = release.passed or bool(published)
        metrics["validation_passed"] = float(passed)
        tags["validation"] = "passed" if passed else "failed"
    params = _params(release.name, charge, release.design, release.version, len(curve))
    params |= _asked(release.cost, "" if cost else "requested_") | (
        _asked(release.reserved, "requested_") if ended else {}
    )
    if model := release.facts.get("model"):
        params["model"] = str(model)
    if release.period and release.periods:
        params |= {"period": release.period, "max_periods": str(release.periods.max_periods)}
    suffix = "" if release.status == "published" else f" ({release.status})"
    return TrackedRun(
        population=charge.terms.population,
        key=release.id,
        name=" ".join(filter(None, (release.name, release.period, f"#{len(curve)}{suffix}"))),
        status=_STATUS.get(release.status, "FAILED"),
        started=release.created,
        ended=release.last_entry.at,
        params=params,
        points=_points(curve, _spent(cost) | metrics),
        tags=_tags(tags, release.id, release.last_entry),
        publication=published,
    )


def _refusal(charge: Charge, curve: list[Point]) -> TrackedRun:
    entry, body = charge.entry, charge.entry.body
    key = f"refusal-{entry.hash[:12]}"
    params = _params(body["name"], charge, body["design"], body["version"], len(curve))
    params |= {"period": period} if (period := body["cost"].get("period")) else {}
    tags = {
        "status": "refused",
        "reason": body["reason"],
        "prefect_run": body["flow_run"],
        "run_by": body.get("account"),
    }
    return TrackedRun(
        population=charge.terms.population,
        key=key,
        name=" ".join(filter(None, (body["name"], period, f"#{len(curve)} (refused)"))),
        status="FAILED",
        started=entry.at,
        ended=entry.at,
        params=params | _asked(Cost.from_json(body["cost"]), "requested_"),
        points=_points(curve, _spent(None)),
        tags=_tags(tags, key, entry),
        publication=None,
    )


def _why_unpublished(release: Release) -> str | None:
    if release.abandonment:
        return release.abandonment.reason
    if release.faults:
        return " ".join(release.faults)
    return release.stop.reason if release.stop else None


def _params(name: str, charge: Charge, design: Mapping[str, Any], version: str, number: int) -> dict[str, str]:
    params = {
        "name": name,
        "population": charge.terms.population,
        "number": number,
        "neighbours": charge.terms.neighbours,
        "unit": charge.terms.unit,
        "sets": design.get("sets"),
        "modips_version": version,
    }
    return {key: str(value) for key, value in params.items() if value}


def _asked(cost: Cost, prefix: str) -> dict[str, str]:
    return {f"{prefix}epsilon": plain(cost.epsilon), f"{prefix}delta": plain(cost.delta)}


def _spent(cost: Cost | None) -> dict[str, float]:
    if cost is None:
        return {"epsilon": 0.0, "delta": 0.0}
    return {"epsilon": float(cost.epsilon), "delta": float(cost.delta)} | (
        {"rho": float(cost.rho)} if cost.delta else {}
    )


def _points(curve: list[Point], own: Mapping[str, float]) -> tuple[Point, ...]:
    step, total = curve[-1]
    return (*curve[-_CURVE:-1], (step, {**total, **own}))


def _tags(tags: Mapping[str, str | None], key: str, entry: Entry) -> dict[str, str]:
    return {name: value[:2000] for name, value in tags.items() if value} | {KEY: key, ANCHOR: anchor(entry)}
