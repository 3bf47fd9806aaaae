"""A drafted spec as commented YAML."""

import datetime
import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from modips_io.draft.households import Offer
from modips_io.draft.proposal import Proposal
from modips_io.spec.loading import REVIEW_KEY
from modips_io.spec.schema import SCHEMA_FILE

EPSILON, DELTA = 1.0, 1e-9  # as the draft states them

_WIDTH = 110
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off"}
_HEAD = """\
# yaml-language-server: $schema={schema}
#
# A draft. A spec must hold public knowledge only, and whatever is marked below came from the confidential rows.
# Replace it with what the codebook, the questionnaire or the law says, or confirm that it is public. Then delete
# the mark's line. Until no mark is left, keep this file as safe as the data: nothing is released from it.

name: {name}

source:
{source}

privacy:
  epsilon: 1.0            # all that one release reveals; smaller is safer and noisier
  delta: 1.0e-9           # 0 gives pure differential privacy, which is noisier
  # unit: {unit}
{household}
budget:                   # the lifetime cap on all releases about these people; the first release fixes it
  population: {name}
  epsilon: 5.0
  delta: 1.0e-6

sets: 5                   # synthetic copies; intervals need at least 2

columns:                  # a column that is not listed is never released
"""
_ANY_UNIT = "{column: household, max_rows: 6}    # needed if one person or household has several rows"
_TAIL = """
# preserve: [[sex, age]]  # tables that the model must measure, which narrows their intervals
# rules:
#   - {when: {age: {max: 14}}, then: {income: [null]}}
# about: {title: ..., publisher: ..., contact: ..., licence: CC-BY-4.0}    # for the report and its citation
# publish: {to: releases, formats: [parquet, csv]}
"""


def spec_text(name: str, source: Mapping[str, Any], proposals: Sequence[Proposal], offer: Offer | None = None) -> str:
    settings = "\n".join(line for key, value in source.items() for line in _entry(key, value, 2))
    unit = f"{_flow(offer.unit)}    # `max_rows` came from the confidential rows: review it" if offer else _ANY_UNIT
    household = "".join(f"{line}\n" for line in _offered(offer)) if offer else ""
    head = _HEAD.format(schema=SCHEMA_FILE.as_uri(), name=_flow(name), source=settings, unit=unit, household=household)
    return head + "".join(f"{line}\n" for proposal in proposals for line in _column(proposal)) + _TAIL


def _offered(offer: Offer) -> Iterator[str]:
    """As comments, with a mark that takes effect when they do."""
    yield ""
    yield "# For sets of whole households, uncomment `unit` above and `household` below. Otherwise delete `household`."
    yield from (f"# {line}" for line in offer.advice)
    yield "# household:"
    for key, value in {"columns": [], **offer.household}.items():
        lines = [f"  {key}:", *(f"    - {_flow(one)}" for one in value)] if key == "members" else _entry(key, value, 2)
        yield from (f"# {line}" for line in lines)
    yield f"#   {REVIEW_KEY}: these keys and `privacy.unit` came from the confidential rows"


def _column(proposal: Proposal) -> Iterator[str]:
    if not proposal.keys:
        yield f"  # {_flow(proposal.name)} is left out: {proposal.note}."
        return
    yield f"  {_flow(proposal.name)}:"
    for key, value in proposal.keys.items():
        comment = "      # for the rare values that are not written here" if key == "unknown" else ""
        yield "\n".join(_entry(key, value, 4)) + comment
    if proposal.note:
        yield from _entry(REVIEW_KEY, f"{proposal.note} came from the confidential rows", 4)


def _entry(key: object, value: Any, indent: int) -> Iterator[str]:
    start = f"{' ' * indent}{_flow(key)}:"
    if len(line := f"{start} {_flow(value)}") <= _WIDTH or not isinstance(value, dict | list):
        yield line
    elif isinstance(value, dict):
        yield start
        yield from (line for one in value.items() for line in _entry(*one, indent + 2))
    else:
        # Spaces within items are set aside, so that lines break only between items.
        items = ", ".join(_flow(item).replace(" ", "\0") for item in value)
        indents = {"initial_indent": f"{start} ", "subsequent_indent": " " * (len(start) + 2)}
        lines = textwrap.wrap(f"[{items}]", _WIDTH, break_long_words=False, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
        yield from (line.replace("\0", " ") for line in lines)


def _flow(value: Any) -> str:
    """On one line. Text is quoted unless no YAML reader could take it for anything else."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, int | float | datetime.date):
        return str(value)
    if re.fullmatch(r"[^\W\d]([\w ./-]*\w)?", value) and value.lower() not in _YAML_WORDS:
        return str(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)
