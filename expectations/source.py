"""The input suite: no row reaches a mechanism unless it is inside the declared domain."""

from collections.abc import Callable

from expectations.suites import Suite, domain_expectations, domain_frame
from modips_engine.domain.encoding.encoder import Encoder
from modips_engine.domain.table import Table
from modips_engine.errors import InputError
from modips_io.sources import Source
from modips_io.spec import Spec

_ROWS_AT_ONCE = 1_000_000  # a run of the suite has a fixed cost, so small batches are checked together


def checked_table(spec: Spec, source: Source, progress: Callable[[float], None]) -> Table:
    """Clamp and code the source batch by batch, and hold every row against the suite.

    The encoder leaves a cell that it cannot place outside the domain, where the suite finds it. The encoder knows
    the remedy, so its words are preferred. The suite also guards the sensitivities against a slip in the encoder.
    """
    suite, encoder = Suite(domain_expectations(spec.columns)), Encoder(spec.columns, spec.privacy.unit)
    waiting: list[Table] = []
    failures: list[str] = []

    def check_waiting() -> None:
        if any(map(len, waiting)):
            failures.extend(suite.failures(domain_frame(Table.stack(waiting), spec.columns, {})))
        waiting.clear()

    for batch in source.batches():
        waiting.append(encoder.add(batch.cells, batch.notations).table)
        if sum(map(len, waiting)) >= _ROWS_AT_ONCE:
            check_waiting()
        progress(batch.share)
    check_waiting()
    if faults := list(encoder.faults().values()) or list(dict.fromkeys(failures)):
        raise InputError(*faults, "Nothing was spent. `modips check` shows the lines and the values.")
    return encoder.finish()
