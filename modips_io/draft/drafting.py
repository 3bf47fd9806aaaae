"""From a file to a drafted spec."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import ValidationError

from modips_engine.domain.spelling import tidy
from modips_engine.errors import InputError
from modips_io.draft.profile import profile_source
from modips_io.draft.proposal import Proposal, propose
from modips_io.draft.writing import spec_text
from modips_io.sources.opening import open_request
from modips_io.sources.parts import Request
from modips_io.spec.source import SourceSettings


@dataclass(frozen=True)
class Draft:
    text: str = field(repr=False)
    proposals: Sequence[Proposal] = field(repr=False)


def name_for(location: str) -> str:
    """A release name made of the file's own, or of its folder's if it is a glob."""
    for part in reversed(PurePosixPath(location).parts):
        if name := re.sub(r"\W+", "-", part.split(".")[0]).strip("-").encode()[:80].decode(errors="ignore").strip("-"):
            return name
    return "release"


def draft_spec(location: str, hints: Mapping[str, Any], folder: Path, progress: Callable[[float], None]) -> Draft:
    """`hints` are keys of `source`. The draft names its source as seen from `folder`, where it is to be kept."""
    source = open_request(Request(_settings(location, hints), on_terminal=True))
    first = source.parts[0].part
    proposals = [propose(profile) for profile in profile_source(source, progress)]
    proposed = {proposal.name for proposal in proposals}
    repeated = dict.fromkeys(name for one in first.fields if (name := tidy(one.name)))
    proposals += [Proposal(name, note="two columns have this name") for name in repeated if name not in proposed]
    settled = {key: value for key, value in first.settled.items() if value}
    keys = {"path": _seen_from(folder, location), **hints, **settled, **_notation(proposals)}
    return Draft(spec_text(name_for(location), keys, proposals), proposals)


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
