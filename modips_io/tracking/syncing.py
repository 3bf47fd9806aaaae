"""Making MLflow agree with the ledger, and saying where it does not."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from typing import Any

from modips_engine.errors import ModipsError
from modips_io.ledger import Ledger
from modips_io.ledger.history import History
from modips_io.release.checks import CHECKS, OUTPUT_RESULTS
from modips_io.store import open_store
from modips_io.tracking.connection import connected, kind_of
from modips_io.tracking.experiments import prepare_experiment, stored_runs, view_link
from modips_io.tracking.glance import lacks_nothing
from modips_io.tracking.runs import ANCHOR, DIGEST, TrackedRun, expected_runs, is_anchored, literal

_FAILED_UPLOADS = 3  # after which the rest wait for the next command, as each may have taken a time-out


def track(ledger: Ledger) -> str | None:
    """Write the runs that MLflow lacks or has out of date. An outage loses nothing, and gives a warning."""
    try:
        if lacks_nothing(ledger.history()):
            return None
        with connected(ledger) as client:
            gaps = synchronize(client, ledger.history())
    except ModipsError as error:
        gaps = [str(error)]
    remedy = "Nothing is lost: the next release, or `modips audit --rebuild`, fills MLflow in."
    return " ".join([*gaps, remedy]) if gaps else None


def synchronize(client: Any, history: History, rebuild: bool = False) -> list[str]:
    """Returns what could not be written, which holds nothing else up.

    Runs that were edited or deleted, or that contradict the ledger, are evidence: only `rebuild` replaces them.
    """
    populations = sorted({charge.terms.population for charge in history.charges})
    experiments = {population: prepare_experiment(client, history, population) for population in populations}
    stored, written = stored_runs(client), []
    for run in expected_runs(history):
        if (experiment_id := experiments[run.population]) is None:
            continue
        copies = stored.get((run.population, run.key), [])
        active = _active(copies)
        if rebuild and _run_differences(history, run, copies):
            target = None
        elif copies and _to_leave(history, run, active):
            continue
        else:  # neither a parameter nor a point of a curve can be changed, so a run with another one is replaced
            target = next((old for old in active if _can_become(run, old)), None)
        for old in active:
            if old is not target:
                client.delete_run(old.info.run_id)
        written.append((_write(client, experiment_id, run, target), run))
    taken = [
        f"MLflow has others' experiments under the names for population '{population}'. Set MODIPS_MLFLOW_PREFIX."
        for population in populations
        if experiments[population] is None
    ]
    return taken + _complete(client, written)


def differences(client: Any, history: History) -> list[str]:
    stored = stored_runs(client)
    found = []
    for run in expected_runs(history):
        copies = stored.pop((run.population, run.key), [])
        place = f"run {run.key} of population '{run.population}'"
        found += [f"MLflow: {place} {fault}." for fault in _run_differences(history, run, copies)]
    for (population, key), copies in stored.items():
        spent = any(old.data.metrics.get("epsilon") for old in _active(copies))
        if spent and population not in history.populations_of(key):
            found.append(
                f"MLflow: population '{population}' has release {key}, which the ledger lacks. The ledger may be stale."
            )
    return found


def _active(copies: list[Any]) -> list[Any]:
    return [old for old in copies if old.info.lifecycle_stage == "active"]


def _to_leave(history: History, run: TrackedRun, active: list[Any]) -> bool:
    return not active or active[0].data.tags.get(DIGEST) == run.digest or _contradicts(history, run, active[0])


def _can_become(run: TrackedRun, old: Any) -> bool:
    total = run.metrics["cumulative_epsilon"]
    same_curve = _agree(total, old.data.metrics.get("cumulative_epsilon", total))
    return same_curve and all(old.data.params.get(name, value) == value for name, value in run.params.items())


def _contradicts(history: History, run: TrackedRun, old: Any) -> bool:
    cited = old.data.tags.get(ANCHOR)
    return cited is not None and not is_anchored(history, cited) and run.tags["status"] != "recovered"


def _run_differences(history: History, run: TrackedRun, copies: list[Any]) -> list[str]:
    active = _active(copies)
    if not copies and not run.metrics["epsilon"]:
        return []  # it spent nothing
    if len(active) != 1:
        return [f"is there {len(active)} times" if active else "was deleted" if copies else "is missing"]
    (old,) = active
    if _contradicts(history, run, old):
        return ["cites an entry that the ledger lacks: the ledger was cut short, rewritten or restored from a backup"]
    wanted: dict[str, Mapping[str, object]]
    wanted = {"state": {"status": run.status}, "parameter": run.params, "metric": run.metrics, "tag": run.tags}
    held = {"state": {"status": old.info.status}, "parameter": old.data.params}
    held |= {"metric": old.data.metrics, "tag": old.data.tags}
    return [
        f"has {held[kind].get(name)!r} for the {kind} {name}, where the ledger has {value!r}"
        for kind, values in wanted.items()
        for name, value in values.items()
        if not _agree(value, held[kind].get(name))
    ]


def _agree(ours: object, theirs: object) -> bool:
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=1e-9)
    return ours == theirs


def _write(client: Any, experiment_id: str, run: TrackedRun, old: Any) -> str:
    from mlflow.entities import Metric, Param, RunTag

    if old is None:
        tags = {**run.tags, "mlflow.source.name": "modips", "mlflow.source.type": "JOB", "mlflow.user": "modips"}
        old = client.create_run(experiment_id, int(run.started.timestamp() * 1000), tags, run.name)
    run_id, now = old.info.run_id, int(time.time() * 1000)
    news = [name for name, value in run.metrics.items() if old.data.metrics.get(name) != value]
    client.log_batch(
        run_id,
        metrics=[Metric(name, point[name], now, step) for step, point in run.points for name in news if name in point],
        params=[Param(name, value) for name, value in run.params.items()],
        tags=[RunTag(*tag) for tag in {**run.tags, "mlflow.note.content": _note(run, experiment_id, run_id)}.items()],
        synchronous=True,
    )
    if "reason" in old.data.tags and "reason" not in run.tags:
        client.delete_tag(run_id, "reason")
    client.update_run(run_id, name=run.name)
    client.set_terminated(run_id, run.status, int(run.ended.timestamp() * 1000))
    return str(run_id)


def _complete(client: Any, written: list[tuple[str, TrackedRun]]) -> list[str]:
    """Artifacts can have a store of their own, which fails by itself. So they come last, and the newest first."""
    failures: list[str] = []
    for run_id, run in reversed(written):
        try:
            if run.publication and (len(failures) >= _FAILED_UPLOADS or not _attach(client, run_id, *run.publication)):
                continue
        except Exception as error:
            failures.append(f"MLflow has the run of release {run.key}, but did not take its files ({kind_of(error)}).")
            continue
        client.set_tag(run_id, DIGEST, run.digest, synchronous=True)
    return failures


def _attach(client: Any, run_id: str, location: str, manifest: str) -> bool:
    """The manifest, and the report and checks that the store has unchanged. False if it is to be asked again."""
    client.log_text(run_id, manifest, "manifest.json")
    listed = json.loads(manifest).get("files", {})
    try:
        store = open_store(location)
        found = {name: store.read(name) for name in listed if name == "report.html" or name.startswith(f"{CHECKS}/")}
    except ModipsError:
        return False
    for name, content in found.items():
        if content is not None and hashlib.sha256(content).hexdigest() == listed[name].get("sha256"):
            client.log_text(run_id, content.decode(), name)
    return True


def _note(run: TrackedRun, experiment_id: str, run_id: str) -> str:
    links = [f"[Spending and utility]({view_link(experiment_id)})"]
    if run.publication:
        artifacts = f"#/experiments/{experiment_id}/runs/{run_id}/artifacts"
        links += [f"[Manifest]({artifacts}/manifest.json)", f"[Report]({artifacts}/report.html)"]
        if OUTPUT_RESULTS in run.publication[1]:
            links.append(f"[Expectations]({artifacts}/{OUTPUT_RESULTS})")
    if (flow_run := run.tags.get("prefect_run", "")).startswith(("http://", "https://")):
        links.append(f"[Prefect run](<{flow_run}>)")
    reason = [literal(run.tags["reason"][:1000])] if "reason" in run.tags else []
    return "\n\n".join([*reason, " · ".join(links)])
