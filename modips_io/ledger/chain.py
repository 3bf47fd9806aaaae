"""Entries, each sealed with a hash of itself and of the one before, so that an edit or a gap shows."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from modips_engine.errors import BudgetError

_SEALED = ("number", "at", "kind", "release_id", "body")
_ENTRIES = sa.table("ledger_entries", *map(sa.column, (*_SEALED, "hash", "attachment")))


@dataclass(frozen=True)
class Entry:
    """One event. What is bulky (a noisy table) is an attachment, whose hash is in the body."""

    number: int
    at: datetime
    kind: str
    release_id: str | None
    body: Mapping[str, Any]
    hash: str


class DamagedLedger(BudgetError):
    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return (
            f"The ledger cannot be trusted: {self.faults[0]}. Restore it from a backup, then run "
            "`modips budget recover` for what was published since. `modips audit` lists every damaged entry."
        )


def append(
    connection: sa.Connection,
    last: Entry | None,
    kind: str,
    release_id: str | None,
    body: Mapping[str, Any],
    attachment: str | None,
) -> Entry:
    if attachment is not None:
        body = {**body, "attachment": _sha256(attachment)}
    text = json.dumps(body, separators=(",", ":"))
    row = (last.number + 1 if last else 1, datetime.now(UTC).isoformat(), kind, release_id, text)
    seal = _seal(last.hash if last else "", row)
    connection.execute(_ENTRIES.insert(), dict(zip(_SEALED, row, strict=True), hash=seal, attachment=attachment))
    return _entry(*row, seal)


def entries_after(connection: sa.Connection, last: Entry | None) -> list[Entry]:
    """Raises `DamagedLedger` unless they carry the chain on from `last`, which must still be there."""
    number, previous = (last.number, last.hash) if last else (0, "")
    query = sa.select(*(_ENTRIES.c[name] for name in (*_SEALED, "hash"))).where(_ENTRIES.c.number >= number)
    rows = [tuple(row) for row in connection.execute(query.order_by(_ENTRIES.c.number))]
    if last and (not rows or rows.pop(0)[-1] != previous):
        raise DamagedLedger(f"entry {number} was changed or removed while this command ran")
    faults = []
    for *row, seal in rows:
        if row[0] != number + 1:
            faults.append(f"there is a gap before entry {row[0]}")
        elif _seal(previous, tuple(row)) != seal:
            faults.append(f"entry {row[0]} was changed after it was written")
        number, previous = row[0], seal
    if faults:
        raise DamagedLedger(*faults)
    return [_entry(*row) for row in rows]


def attachments(connection: sa.Connection, release_id: str, kind: str) -> list[str]:
    """Those of a release's entries of one kind, oldest first."""
    query = sa.select(_ENTRIES.c.number, _ENTRIES.c.body, _ENTRIES.c.attachment).order_by(_ENTRIES.c.number)
    rows = connection.execute(query.where(_ENTRIES.c.release_id == release_id, _ENTRIES.c.kind == kind)).all()
    faults = [
        f"entry {number} was changed after it was written"
        for number, body, attachment in rows
        if json.loads(body)["attachment"] != _sha256(str(attachment))
    ]
    if faults:
        raise DamagedLedger(*faults)
    return [row.attachment for row in rows]


def _entry(number: int, at: str, kind: str, release_id: str | None, body: str, seal: str) -> Entry:
    return Entry(number, datetime.fromisoformat(at), kind, release_id, json.loads(body), seal)


def _seal(previous: str, row: tuple[Any, ...]) -> str:
    return _sha256(json.dumps([previous, *row], separators=(",", ":"), default=repr))


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
