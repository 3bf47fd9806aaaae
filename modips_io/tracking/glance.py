"""Seeing that the home's own MLflow database lacks nothing, without the second that it takes to import MLflow."""

import os
import sqlite3
from contextlib import closing

from modips_io.home import mlflow_database
from modips_io.ledger.history import History
from modips_io.tracking.experiments import POPULATION, experiment_names, experiment_tags
from modips_io.tracking.runs import DIGEST, expected_runs

_EXPERIMENTS = """
    SELECT experiment_id, name FROM experiments JOIN experiment_tags USING (experiment_id)
    WHERE lifecycle_stage = 'active' AND key = ? AND value = ?
"""
_EXPERIMENT_TAGS = "SELECT key, value FROM experiment_tags WHERE experiment_id = ?"
_DIGESTS = """
    SELECT value FROM runs JOIN tags USING (run_uuid) WHERE lifecycle_stage = 'active' AND experiment_id = ? AND key = ?
"""


def lacks_nothing(history: History) -> bool:
    """False on any doubt, which leaves the question to MLflow's client."""
    if os.environ.get("MLFLOW_TRACKING_URI"):
        return False
    wanted: dict[str, set[str]] = {charge.terms.population: set() for charge in history.charges}
    for run in expected_runs(history):
        wanted[run.population].add(run.digest)
    try:
        with closing(sqlite3.connect(f"{mlflow_database().as_uri()}?mode=ro", uri=True)) as database:
            return bool(wanted) and all(_has(database, history, *each) for each in wanted.items())
    except sqlite3.Error:
        return False


def _has(database: sqlite3.Connection, history: History, population: str, digests: set[str]) -> bool:
    for number, name in database.execute(_EXPERIMENTS, (POPULATION, population)).fetchall():
        if name in experiment_names(population):
            tags = dict(database.execute(_EXPERIMENT_TAGS, (number,)))
            stored = {digest for (digest,) in database.execute(_DIGESTS, (number, DIGEST))}
            return digests <= stored and experiment_tags(history, population, str(number)).items() <= tags.items()
    return False
