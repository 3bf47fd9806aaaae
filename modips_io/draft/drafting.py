"""From a file to a drafted spec."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import ValidationError

from modips_engine.domain.spelling import tidy
from modips_engine.errors import InputError
from modips_io.draft import layout
from modips_io.draft.choosing import choose
from modips_io.draft.codebooks.codebook import Codebook
from modips_io.draft.declared import Declared, declared_by
from modips_io.draft.households import Offer, names_a_household, offer_households
from modips_io.draft.profile import profile_source
from modips_io.draft.proposal import Proposal, joined
from modips_io.draft.proposing import propose
from modips_io.draft.writing import spec_text
from modips_io.sources.opening import open_request
from modips_io.sources.parts import Request
from modips_io.sources.source import Source
from modips_io.spec.source import SourceSettings

_FIXED_WIDTH = (
    "looks like a fixed-width file, whose columns cannot be told from its lines; give --codebook with a DDI file that "
    "has their positions, or write `source.positions` in a spec by hand. If it is one column, give --separator comma"
)


@dataclass(frozen=True)
class Draft:
    text: str = field(repr=False)
    proposals: Sequence[Proposal] = field(repr=False)
    rows: int = field(repr=False)
    footer: int  # the rows that were taken for a total or notes
    undescribed: Sequence[str]  # the drafted columns that the codebook lacks
    offer: Offer | None


def name_for(location: str) -> str:
    """A release name made of the file's own, or of its folder's if it is a glob."""
    for part in reversed(PurePosixPath(location).parts):
        if name := re.sub(r"\W+", "-", part.split(".")[0]).strip("-").encode()[:80].decode(errors="ignore").strip("-"):
            return name
    return "release"


def draft_spec(
    location: str,
    hints: Mapping[str, Any],
    folder: Path,
    progress: Callable[[float], None],
    columns: Sequence[str] = (),
    codebook: Codebook | None = None,
    guessed_footer: int = 0,
) -> Draft:
    """`hints` are keys of `source`. The draft names its source as seen from `folder`, where it is to be kept."""
    source, stated, entries = _open(location, hints, codebook)
    first = source.parts[0]
    header = list(dict.fromkeys(one.name for one in first.part.fields if tidy(one.name)))
    chosen = choose(columns, header)
    every = {name: declared_by(first.part.fields[at], entries.get(name)) for name, at in first.places.items()}
    # Chosen or not, the first column is where a total is usually named, and a household's id tells who is with whom.
    declared = {
        name: one
        for index, (name, one) in enumerate(every.items())
        if name in chosen or not index or names_a_household(one)
    }
    profiles = profile_source(source, declared, progress)

    if "skip_footer" not in hints and len(source.parts) == 1 and first.part.may_have_footer:
        last = list(zip(*(one.last for one in profiles.values()), strict=False))
        if footer := layout.footer_rows(last, [one.counts for one in profiles.values()]):
            return draft_spec(location, {**hints, "skip_footer": footer}, folder, progress, columns, codebook, footer)

    proposals = [
        propose(profiles[name], wanted=wanted)
        if name in profiles
        else Proposal(tidy(name), note="two columns have this name")
        for name, wanted in chosen.items()
    ]
    proposals = list({proposal.name: proposal for proposal in proposals}.values())
    proposals = [_unclashed(one, proposals) for one in proposals]
    if guessed_footer:
        proposals = _with_mark(proposals, "`source.skip_footer`")
    offer = offer_households(source, profiles, proposals)
    if "positions" in stated:
        needed = {*map(tidy, chosen), offer and offer.unit["column"]}
        stated["positions"] = {name: span for name, span in stated["positions"].items() if tidy(name) in needed}
    settled = {key: value for key, value in first.part.settled.items() if value}
    keys = {"path": _seen_from(folder, location), **stated, **settled, **_notation(proposals)}
    described = set(map(tidy, entries))
    return Draft(
        spec_text(name_for(location), keys, proposals, offer),
        proposals,
        rows=max((one.filled + one.empty for one in profiles.values()), default=0),
        footer=guessed_footer,
        undescribed=[one.name for one in proposals if codebook and one.keys and one.name not in described],
        offer=offer,
    )


def _open(
    location: str, hints: Mapping[str, Any], codebook: Codebook | None
) -> tuple[Source, dict[str, Any], dict[str, Declared]]:
    """The source, the keys with which it was opened, and the codebook's entries for its columns."""
    lines = layout.first_lines(Request(_settings(location, hints), on_terminal=True))
    table, given = layout.layout_from(codebook, lines, location) if codebook else (None, {})
    if not given and "separator" not in hints and layout.looks_fixed_width(lines):
        raise InputError(f"{location}: {_FIXED_WIDTH}")
    stated = {**given, **hints}
    source = open_request(Request(_settings(location, stated), on_terminal=True))
    if codebook is None:
        return source, stated, {}
    first = source.parts[0]
    header = [one.name for one in first.part.fields]
    entries = (table or codebook.table_for(PurePosixPath(first.title).name, header)).entries_for(header)
    fixed = "positions" in given
    return source, stated, {name: one if fixed else replace(one, span=None) for name, one in entries.items()}


def _with_mark(proposals: Sequence[Proposal], mark: str) -> list[Proposal]:
    """Only columns take marks, so the first that is drafted bears one for a key of `source`."""
    first = next((one for one in proposals if one.keys), None)
    return [replace(one, note=joined(filter(None, [mark, one.note]))) if one is first else one for one in proposals]


def _unclashed(proposal: Proposal, proposals: Sequence[Proposal]) -> Proposal:
    """Kinds of missing value go in a column of their own, whose name the file may have taken."""
    kinds = proposal.keys.get("missing")
    if isinstance(kinds, dict) and any(one.keys and one.name == f"{proposal.name}_missing" for one in proposals):
        return replace(proposal, keys=proposal.keys | {"missing": list(kinds)})
    return proposal


def _settings(location: str, hints: Mapping[str, Any]) -> SourceSettings:
    try:
        return SourceSettings.model_validate({"path": location, **hints})
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, one['loc']))}: {one['msg'].removeprefix('Value error, ')}" for one in error.errors()
        ]
        raise InputError(*(fault.removeprefix(": ") for fault in faults)) from None


def _seen_from(folder: Path, location: str) -> str:
    """A URL stays as it is, and so does an absolute path that leads out of the folder."""
    if "://" in location:
        return location
    path = os.path.relpath(Path(location).resolve(), folder.resolve())
    return location if Path(location).is_absolute() and path.startswith("..") else path


def _notation(proposals: Sequence[Proposal]) -> dict[str, Any]:
    """The keys of `source` that the columns need in order to be read."""
    marks = {proposal.decimal for proposal in proposals} - {None}
    formats = {proposal.name: proposal.date_format for proposal in proposals if proposal.date_format}
    return ({"decimal": marks.pop()} if len(marks) == 1 else {}) | ({"date_format": formats} if formats else {})
