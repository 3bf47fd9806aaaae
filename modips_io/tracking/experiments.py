"""An experiment for each population, laid out for an auditor."""

import json
from collections.abc import Callable, Iterator
from typing import Any
from uuid import uuid4

from modips_engine.assessment import FIGURES
from modips_io.ledger.accounting import Standing, plain
from modips_io.ledger.history import History
from modips_io.tracking.connection import artifact_root, experiment_prefix
from modips_io.tracking.runs import KEY, literal

POPULATION = "modips.population"
_VIEW = "spending"
_ALL = 3  # MLflow's ViewType: deleted ones too


def prepare_experiment(client: Any, history: History, population: str) -> str | None:
    """The experiment's id, with its description and its saved view up to date. None if others have all its names."""
    found = {name: client.get_experiment_by_name(name) for name in experiment_names(population)}
    experiment = next((each for each in found.values() if each and _population_of(each) == population), None)
    if experiment is None:
        if (free := next((name for name, each in found.items() if each is None), None)) is None:
            return None
        root = artifact_root()
        artifacts = (root / uuid4().hex).as_uri() if root else None
        experiment = client.get_experiment(client.create_experiment(free, artifacts, {POPULATION: population}))
    experiment_id = str(experiment.experiment_id)
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment_id)
    for name, value in experiment_tags(history, population, experiment_id).items():
        if experiment.tags.get(name) != value:
            client.set_experiment_tag(experiment_id, name, value)
    return experiment_id


def experiment_tags(history: History, population: str, experiment_id: str) -> dict[str, str]:
    return {
        "mlflow.experimentKind": "custom_model_development",
        "mlflow.note.content": _description(history, population, experiment_id),
        f"mlflow.sharedViewState.{_VIEW}": _saved_view(
            any(release.period for release in history.charged_to(population))
        ),
    }


def view_link(experiment_id: str) -> str:
    """Relative to the UI's address."""
    view = f"viewStateShareKey={_VIEW}&compareRunsMode=CHART&workflowType=machine_learning"
    return f"#/experiments/{experiment_id}/runs?{view}"


def view_links(client: Any) -> dict[str, str]:
    experiments = _pages(client.search_experiments, order_by=["name"])
    return {population: view_link(each.experiment_id) for each in experiments if (population := _population_of(each))}


def stored_runs(client: Any) -> dict[tuple[str, str], list[Any]]:
    """Our runs, deleted ones too, by population and key."""
    runs: dict[tuple[str, str], list[Any]] = {}
    for experiment in _pages(client.search_experiments, view_type=_ALL):
        if population := _population_of(experiment):
            for run in _pages(client.search_runs, experiment_ids=[experiment.experiment_id], run_view_type=_ALL):
                if KEY in run.data.tags:
                    runs.setdefault((population, run.data.tags[KEY]), []).append(run)
    return runs


def experiment_names(population: str) -> tuple[str, str]:
    """The second is for when someone else has an experiment of the first."""
    name = experiment_prefix() + population
    return name, f"{name} (modips)"


def _population_of(experiment: Any) -> str | None:
    """None unless the experiment is ours. One under another prefix belongs to another ledger."""
    population: str | None = experiment.tags.get(POPULATION)
    return population if population and experiment.name in experiment_names(population) else None


def _pages(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    page = search(**query)
    yield from page
    while page.token:
        page = search(**query, page_token=page.token)
        yield from page


def _description(history: History, population: str, experiment_id: str) -> str:
    standing = history.standing(population)
    summary = f"Spent ε = {plain(standing.spent)} of the cap ({standing.cap})." if standing else "Nothing is spent."
    if standing and standing.periods:
        summary += f" Of its periods, {standing.periods.counted}."
    changes = [
        f"- {entry.at:%Y-%m-%d}: {literal(entry.body['by'])} set the cap to {Standing.from_terms(entry.body).cap}: "
        + literal(entry.body["reason"][:200])
        for entry in history.cap_changes_of(population)
    ]
    return "\n".join([f"{summary} [Spending and utility]({view_link(experiment_id)})", "", *changes[-8:]])


def _saved_view(by_period: bool) -> str:
    """The running total against the cap, and the utility of successive releases side by side."""

    def chart(kind: str, section: str, metric: str, **settings: object) -> dict[str, object]:
        place = {"uuid": metric, "metricSectionId": section, "isGenerated": False, "deleted": False}
        return {"type": kind, "metricKey": metric, "runsCountToCompare": 36 if by_period else 10, **place, **settings}

    total = chart(
        "LINE",
        "Spending",
        "cumulative_epsilon",
        selectedMetricKeys=["cumulative_epsilon", "cap_epsilon"],
        xAxisKey="step",
        scaleType="linear",
        xAxisScaleType="linear",
        lineSmoothness=0,
        displayPoints=True,
    )
    spent = chart("BAR", "Spending", "period_epsilon" if by_period else "epsilon")
    charts = [total, spent, *(chart("BAR", "Utility", figure) for figure in FIGURES)]
    sections = [
        {"uuid": name, "name": name, "columns": columns, "cardHeight": 300, "display": True, "isReordered": True}
        for name, columns in (("Spending", 2), ("Utility", 3))
    ]
    columns = [f"metrics.`{key}`" for key in ("epsilon", "cumulative_epsilon", "cap_epsilon", *FIGURES)]
    return json.dumps(
        {
            "compareRunCharts": charts,
            "compareRunSections": sections,
            "isAccordionReordered": True,
            "selectedColumns": [*["params.`period`"] * by_period, *columns, "tags.`status`", "tags.`run_by`"],
        }
    )
