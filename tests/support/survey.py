"""A small invented survey with its spec, for tests that run the whole flow."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from modips_io.ledger import open_ledger

COLUMNS = {
    "region": {"type": "categorical", "levels": ["north", "south", "east"]},
    "works": {"type": "boolean"},
    "age": {"type": "integer", "min": 0, "max": 99, "bins": [0, 20, 40, 60, 99], "missing": "NA"},
}


def survey(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.integers(0, 90, rows)
    return pd.DataFrame(
        {
            "region": rng.choice(["north", "south", "east"], rows, p=[0.6, 0.3, 0.1]),
            "works": rng.random(rows) < np.where((age >= 20) & (age < 60), 0.8, 0.1),
            "age": np.where(rng.random(rows) < 0.1, "NA", age.astype(str)),
        }
    )


def write_spec(folder: Path, **changes) -> Path:
    """A key set to None is left out."""
    spec = {
        "name": "survey",
        "source": {"path": "survey.csv"},
        "privacy": {"epsilon": 1},
        "budget": {"population": changes.get("name", "survey") + "-people", "epsilon": 10},
        "sets": 2,
        "columns": COLUMNS,
        "model": {"family": "multinomial"},
    } | changes
    path = folder / f"{spec['name']}.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in spec.items() if value is not None}, sort_keys=False))
    return path


def write_survey(folder: Path, frame=None, **changes) -> Path:
    """Writes the table and its spec, and gives the spec's path."""
    (survey() if frame is None else frame).to_csv(folder / "survey.csv", index=False)
    return write_spec(folder, **changes)


def spent(population="survey-people"):
    with open_ledger() as ledger:
        return sum(standing.spent for standing in ledger.standings() if standing.population == population)


def releases(name="survey"):
    """Those that hold budget."""
    with open_ledger() as ledger:
        return [release for release in ledger.releases() if release.name == name and not release.returned]


def manifest(location):
    return json.loads((Path(location) / "manifest.json").read_text())
