"""From a file to a drafted spec."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import ValidationError

from modips_engine.errors import InputError
from modips_io.draft.profile import profile_source
from modips_io.draft.proposal import Proposal, propose
from modips_io.draft.writing import spec_text
from modips_io.sources.parts import Request
from modips_io.sources.source import open_request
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
    try:
        settings = SourceSettings.model_validate({"path": location, **hints})
    except ValidationError as error:
        faults = [
            f"{'.'.join(map(str, one['loc']))}: {one['msg'].removeprefix('Value error, ')}" for one in error.errors()
        ]
        raise InputError(*(fault.removeprefix(": ") for fault in faults)) from None
    source = open_request(Request(settings, on_terminal=True))
    first = source.parts[0].part
    proposals = [propose(profile) for profile in profile_source(source, progress)]
    proposed = {proposal.name for proposal in proposals}
    repeated = dict.fromkeys(name for one in first.fields if (name := " ".join(one.name.split())))
    proposals += [Proposal(name, note="two columns have this name") for name in repeated if name not in proposed]

    path = location if "://" in location else os.path.relpath(Path(location).resolve(), folder.resolve())
    path = location if Path(location).is_absolute() and path.startswith("..") else path
    keys = {"path": path, **hints, **{key: value for key, value in first.settled.items() if value}}
    marks = {proposal.decimal for proposal in proposals} - {None}
    keys |= {"decimal": marks.pop()} if len(marks) == 1 else {}
    formats = {proposal.name: proposal.date_format for proposal in proposals if proposal.date_format}
    keys |= {"date_format": formats} if formats else {}
    return Draft(spec_text(name_for(location), keys, proposals), proposals)
