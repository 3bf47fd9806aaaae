"""Whether the rows come in households, and what their members share. All of it is read off the confidential rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from modips_engine.boundary.encoding.arrays import distinct_text
from modips_engine.domain.spelling import code, tidy
from modips_engine.published.homes import Homes
from modips_io.draft.declared import Declared
from modips_io.draft.identifiers import names_a_key, words
from modips_io.draft.profile import FEW_ROWS, Profile
from modips_io.draft.proposal import Proposal
from modips_io.sources.source import Source

_HOUSEHOLD = re.compile(
    r"(id ?)?(h(?= ?id)|hh|hhld|hhold|household|fam(ily)?|dwelling|hogar|m[eé]nage|haushalt|domic[ií]lio)"
    r"( ?(id|identifier|key|code|serial|no|nr|num|number))*|serial ?(no)?"
)
_ROLE = re.compile(r"relat|\brel\b|relp|relshi|role|parente|\bkin|\bhead|\blien")
_AGE = re.compile(r"\b(age|agep|edad|alter|idade)\b")
_SIZES = (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50)  # round values for `max_rows`
_NEARLY_ALL = 0.98  # of the households: real files have a few that are odd
_MANY_HAVE = 0.25  # of the households of several: a role that is never held twice is then no accident
_SEEN = 4000  # households


@dataclass(frozen=True, repr=False)
class Offer:
    unit: dict[str, Any]
    household: dict[str, Any]
    advice: list[str]  # what else the draft then needs


def names_a_household(declared: Declared) -> bool:
    return any(_HOUSEHOLD.fullmatch(words(text)) for text in (declared.name, declared.label or ""))


def offer_households(source: Source, profiles: Mapping[str, Profile], proposals: Sequence[Proposal]) -> Offer | None:
    """If a column looks like an id that a few rows share. The source is then read again, as far as need be."""
    by_name = {proposal.name: proposal for proposal in proposals if proposal.keys}
    drafted = {name: by_name[tidy(name)] for name in profiles if tidy(name) in by_name}
    ids = [name for name, profile in profiles.items() if _groups_rows(profile, drafted=name in drafted)]
    if not ids:
        return None
    unit = min(ids, key=lambda name: not names_a_household(profiles[name].declared))
    advice = [f"Remove {tidy(unit)!r} from `columns`."] if drafted.pop(unit, None) else []
    homes, cells = _some_households(source, unit, profiles[unit].counts, list(drafted))
    shared = [name for name in drafted if _is_shared(homes, cells[name], profiles[name])]
    own = {name: proposal for name, proposal in drafted.items() if name not in shared}
    order, members = [], []
    for name in sorted(own, key=lambda name: not _says(_ROLE, profiles[name])):
        levels = own[name].keys.get("levels", [])
        if members := _members(homes, cells[name], own[name], named=_says(_ROLE, profiles[name])):
            order.append(own[name].name)
            if (head := members[0]["where"][own[name].name]) != levels[0]:
                advice.append(f"Members go in the order of `levels`, so list {head!r} first under {order[0]!r}.")
            break
    dates = [one.name for one in own.values() if one.keys["type"] == "date"]
    ages = [f"-{one.name}" for name, one in own.items() if "min" in one.keys and _says(_AGE, profiles[name])]
    order += ([*ages, *dates] if members else [*dates, *ages])[:1]
    household = {"columns": [tidy(name) for name in shared], "order": order, "members": members}
    most = next(size for size in _SIZES if size >= _usual_most(profiles[unit]))
    return Offer({"column": tidy(unit), "max_rows": most}, {key: of for key, of in household.items() if of}, advice)


def _says(pattern: re.Pattern[str], profile: Profile) -> bool:
    return bool(pattern.search(words(f"{profile.declared.name} {profile.declared.label or ''}")))


def _usual_most(profile: Profile) -> float:
    return float(np.quantile(list(profile.counts.values()), _NEARLY_ALL, method="higher"))


def _groups_rows(profile: Profile, *, drafted: bool) -> bool:
    declared = profile.declared
    if not (names_a_household(declared) or (not drafted and (names_a_key(declared) or profile.rising))):
        return False
    several = sum(count > 1 for count in profile.counts.values())
    return several >= FEW_ROWS and not profile.empty and 1 < _usual_most(profile) <= _SIZES[-1]


def _some_households(
    source: Source, unit: str, sizes: Counter[str], names: Sequence[str]
) -> tuple[Homes, dict[str, NDArray[Any]]]:
    """Some of those that have several members, with their cells as text."""
    several = [one for one, size in sizes.items() if size > 1]
    chosen = several[:: -(-len(several) // _SEEN)]
    left, wanted = sum(sizes[one] for one in chosen), pa.array(chosen, pa.string())
    found: dict[str, list[NDArray[Any]]] = {name: [] for name in (unit, *names)}
    parts = [replace(one, places={n: at for n, at in one.places.items() if n in found}) for one in source.parts]
    for batch in replace(source, parts=parts).batches():
        text, which = distinct_text(batch.cells[unit])
        rows = np.flatnonzero(np.asarray(pc.is_in(text, wanted))[which])
        for name, pieces in found.items():
            text, which = distinct_text(batch.cells[name].take(rows))
            pieces.append(np.asarray(text, object)[which])
        if (left := left - len(rows)) <= 0:
            break
    ids = np.concatenate(found[unit])
    together = np.argsort(ids, kind="stable")
    return Homes.of(ids[together]), {name: np.concatenate(found[name])[together] for name in names}


def _is_shared(homes: Homes, cells: NDArray[Any], profile: Profile) -> bool:
    """Members differ far less often than strangers would."""
    shares = np.array([*profile.counts.values(), profile.empty]) / (profile.filled + profile.empty)
    by_chance = (1 - (shares**2).sum()) * (len(cells) - len(homes.sizes))
    return bool(by_chance >= FEW_ROWS and homes.unlike_first(cells).sum() <= (1 - _NEARLY_ALL) * by_chance)


def _members(homes: Homes, cells: NDArray[Any], proposal: Proposal, *, named: bool) -> list[dict[str, Any]]:
    """Of a role: one level that each household has once, and the next that many have once and none twice.

    Where no level is ever held twice, the column only numbers the members, unless it is `named` like a role.
    """
    if not (levels := proposal.keys.get("levels")):
        return []
    texts, which = np.unique(cells, return_inverse=True)
    places = {code(level): place for place, level in enumerate(levels)}
    places = {code(label): places[code(level)] for level, label in proposal.keys.get("labels", {}).items()} | places
    held = np.array([places.get(code(text), -1) for text in texts])[which]
    once, twice = np.zeros((2, len(levels)))
    for place in np.unique(held[held >= 0]):
        counts = homes.sums(held == place)
        once[place], twice[place] = np.mean(counts == 1), np.mean(counts > 1)
    single = twice <= 1 - _NEARLY_ALL
    head, *others = (place for place in np.argsort(-once * single, kind="stable"))
    if once[head] < _NEARLY_ALL or (single.all() and not named):
        return []
    partners = [place for place in others[:1] if single[place] and once[place] >= _MANY_HAVE]
    return [
        {"where": {proposal.name: levels[head]}, "min": 1, "max": 1},
        *({"where": {proposal.name: levels[place]}, "max": 1} for place in partners),
    ]
