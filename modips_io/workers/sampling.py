"""Sampling the sets in parts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress
from modips_io.workers.pool import Workers, in_order

_CELLS_IN_A_PART = 5_000_000  # which becomes a row group
_ROWS_IN_CACHE = 2**17


def sampled_sets(
    workers: Workers, draws: Sequence[Draw], rows: int, width: int, progress: Progress
) -> list[Iterator[Table]]:
    """Each set's parts. Workers write nothing, so of two draws of a part only the one that arrives here exists."""
    part, done = max(1000, _CELLS_IN_A_PART // width), [0] * len(draws)

    def parts(index: int) -> Iterator[Table]:
        samplers = (partial(_sample, min(part, rows - start)) for start in range(0, rows, part))
        for table in _joined(in_order(workers, samplers, [workers.submit(partial(_same, draws[index]))]), rows):
            yield table
            done[index] += len(table)
            progress(min(sum(done) / rows / len(draws), 1))

    return [parts(index) for index in range(len(draws))]


def _joined(parts: Iterable[Table], rows: int) -> Iterator[Table]:
    """Parts as one set: their households are numbered on, and the one that holds the last of the `rows` ends it."""
    numbered = 0
    for part in parts:
        if rows <= 0:
            return
        if part.units is not None:
            units = part.units + numbered
            numbered = int(units[min(rows, len(part)) - 1]) + 1
            part = replace(part, units=units).take(slice(np.searchsorted(units, numbered)))
        rows -= len(part)
        yield part


# What follows runs on the workers.


def _same(draw: Draw) -> Draw:
    return draw


def _sample(rows: int, draw: Draw) -> Table:
    rng = np.random.default_rng()
    pieces = (draw.sample(min(_ROWS_IN_CACHE, rows - start), rng) for start in range(0, rows, _ROWS_IN_CACHE))
    return Table.stack(list(_joined(pieces, rows)))
