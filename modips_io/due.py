"""Which periods a run releases."""

from collections.abc import Collection

from modips_engine.errors import InputError
from modips_io.spec import Spec


def check_choice(spec: Spec, period: str | None, again: bool) -> None:
    """The mistakes in `--period` that show without the rows."""
    if spec.period is None:
        if period is not None:
            raise InputError("--period needs a spec with `period`.")
    elif period is None:
        if again:
            raise InputError("--again would pay for every period anew. Name one with --period.")
    elif reason := spec.period.why_not_due(period, spec.today):
        raise InputError(f"--period: {period!r} {reason}. Nothing was spent.")


def due_periods(spec: Spec, with_rows: Collection[str], period: str | None) -> list[str]:
    """In their order, so that each can be the next one's reference."""
    assert spec.period is not None
    if period is not None:
        if period not in with_rows:
            raise InputError(f"--period: the source has no rows in {period}. Nothing was spent.")
        return [period]
    names, today = spec.period.names or sorted(with_rows), spec.today
    return [name for name in names if name in with_rows and not spec.period.why_not_due(name, today)]
