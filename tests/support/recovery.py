"""Releases at a large ε, from which known parameters should come back with the posterior's spread."""

import pandas as pd

from modips_engine.domain.decoding import to_frame
from tests.support.families import PROCEDURES, Case, population, run

SOURCE = population(3000)
EVERY = ("sufficient", *PROCEDURES)


def released(names, model, frame=SOURCE, **keys):
    design = Case(names, model).design(**{"epsilon": 10**5, "sets": 40} | keys)
    result = run(design, frame)
    return pd.concat([to_frame(table, design.columns) for table in result.sets], ignore_index=True), result


def looseness(procedure):
    """A draw from one block's posterior is much wider than one from the whole table's."""
    return 5 if procedure in ("sdd_mc", "sphc") else 1
