"""An experiment for each population, laid out for an auditor."""

import json
from collections.abc import Callable, Iterator
from typing import Any
from uuid import uuid4

from modips_engine.utility import FIGURES
from modips_io.ledger.accounting import Standing, plain
from modips_io.ledger.history import History
from modips_io.tracking.connection import artifact_root
from modips_io.tracking.runs import KEY, literal

_POPULATION = "modips.population"
_VIEW = "spending"
_ALL = 3  # MLflow's ViewType: deleted ones too


def prepare_experiment(client: Any, history: History, population: str) -> str:
    """The experiment's id, with its description and its saved view up to date."""
    experiment = client.get_experiment_by_name(population)
    if experiment is None:
        root = artifact_root()
        experiment = client.get_experiment(client.create_experiment(population, root and str(root / uuid4().hex)))
    experiment_id = str(experiment.experiment_id)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment_id)
    tags = {
        _POPULATION: population,
        "mlflow.experimentKind": "custom_model_development",
        "mlflow.note.content": _description(history, population, experiment_id),
        f"mlflow.sharedViewState.{_VIEW}": _saved_view(),
    }
    for name, value in tags.items():
        if experiment.tags.get(name) != value:
            client.set_experiment_tag(experiment_id, name, value)
    return experiment_id


def view_link(experiment_id: str) -> str:
    """Relative to the UI's address."""
    return f"#/experiments/{experiment_id}/runs?viewStateShareKey={_VIEW}&compareRunsMode=CHART"


def stored_runs(client: Any) -> dict[tuple[str, str], list[Any]]:
    """Our runs, deleted ones too, by population and key."""
    runs: dict[tuple[str, str], list[Any]] = {}
    for experiment in _pages(client.search_experiments, view_type=_ALL):
        if _POPULATION in experiment.tags:
            for run in _pages(client.search_runs, experiment_ids=[experiment.experiment_id], run_view_type=_ALL):
                if KEY in run.data.tags:
                    runs.setdefault((experiment.name, run.data.tags[KEY]), []).append(run)
    return runs


def _pages(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    page = search(**query)
    yield from page
    while page.token:
        page = search(**query, page_token=page.token)
        yield from page


def _description(history: History, population: str, experiment_id: str) -> str:
    standing = history.standing(population)
    summary = f"Spent ε = {plain(standing.spent)} of the cap ({standing.cap})." if standing else "Nothing is spent."
    changes = [
        f"- {entry.at:%Y-%m-%d}: {literal(entry.body['by'])} set the cap to {Standing.from_terms(entry.body).cap}: "
        + literal(entry.body["reason"][:200])
        for entry in history.cap_changes_of(population)
    ]
    return "\n".join([f"{summary} [Spending and utility]({view_link(experiment_id)})", "", *changes[-8:]])


def _saved_view() -> str:
    common = {"isGenerated": False, "deleted": False, "runsCountToCompare": 10}
    line = {"type": "LINE", "xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear", "lineSmoothness": 0}
    spending = (
        common
        | line
        | {
            "uuid": "cumulative",
            "metricSectionId": "spending",
            "displayName": "Cumulative ε against the cap",
            "metricKey": "cumulative_epsilon",
            "selectedMetricKeys": ["cumulative_epsilon", "cap_epsilon"],
            "displayPoints": True,
        }
    )
    bars = [
        common | {"type": "BAR", "uuid": key, "metricSectionId": section, "metricKey": key}
        for section, keys in (("spending", ("epsilon", "remaining_epsilon")), ("utility", FIGURES))
        for key in keys
    ]
    sections = [
        {"uuid": name.lower(), "name": name, "display": True, "isReordered": True, "isGenerated": False}
        for name in ("Spending", "Utility")
    ]
    columns = [f"metrics.`{key}`" for key in ("epsilon", "cumulative_epsilon", "cap_epsilon", *FIGURES)]
    return json.dumps(
        {
            "compareRunCharts": [spending, *bars],
            "compareRunSections": sections,
            "isAccordionReordered": True,
            "selectedColumns": [*columns, "tags.`status`"],
        }
    )
