"""Raking a set that comes in batches, and need not fit in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.errors import ServiceError
from modips_engine.raking import raked, unmet_totals


def raked_batches(batches: Iterable[Table], design: Design, folder: Path, warnings: list[str]) -> Iterator[Table]:
    """The batches wait in a nameless file in `folder`, while the weights and the columns of the totals are held."""
    if not design.totals or design.weight is None:
        yield from batches
        return
    held = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as spool:
            for batch in batches:
                pickle.dump(batch, spool, pickle.HIGHEST_PROTOCOL)
                held.append(Table({name: batch[name] for name in (design.weight, *design.totals)}, batch.units))
            whole = raked(Table.stack(held), design)
            warnings += unmet_totals([whole], design.columns, design.weight, design.totals)
            spool.seek(0)
            for weights in np.split(whole[design.weight], np.cumsum([len(batch) for batch in held])[:-1]):
                batch = pickle.load(spool)
                yield Table({**batch.values, design.weight: weights}, batch.units)
    except OSError as error:
        raise ServiceError(
            f"Could not write in {folder}: {error.strerror}. Check the disk and run the command again."
        ) from None
