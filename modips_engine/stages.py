"""The engine's stages, in the order in which `synthesize` and the release flow run them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from modips_engine.assessment import Assessment
from modips_engine.boundary.counting import Integers
from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.journal import Journal, Outcome
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Sanitized, Selected, Step
from modips_engine.families.selection import winners
from modips_engine.reference import Reference
from modips_engine.simulation import MemoryJournal
from modips_engine.utility import Scoring, measure_utility, scoring

# Under pure DP a share buys noise in proportion, not by its root, so the figures need more of it.
_UTILITY_SHARE = {"pure": Fraction(3, 100), "zcdp": Fraction(2, 100)}
_UTILITY_PART = "accuracy"


@dataclass(frozen=True)
class Accounts:
    """A release's budget, split between the model and the utility figures."""

    model: Custodian
    utility: Custodian
    known: Sequence[Outcome] = ()  # the figures that an earlier version measured before it was stopped


def open_accounts(design: Design, rows: Confidential, journal: Journal, noise: Noise | None = None) -> Accounts:
    """An earlier version left less for the figures. A release whose sets it committed goes on with what is left."""
    whole = Custodian.open(rows, design.privacy, journal, noise or Noise())
    share = _UTILITY_SHARE["pure" if design.privacy.pure else "zcdp"]
    others = [outcome for outcome in journal.outcomes() if not outcome.key.startswith(f"{_UTILITY_PART}/")]
    left = 1 - sum(outcome.cost for outcome in others) / whole.budget
    known = [outcome for outcome in others if outcome.stage == "utility"]
    return Accounts(whole.part("model", 1 - share), whole.part(_UTILITY_PART, min(share, left) or share), known)


def plan(design: Design, rows: int) -> list[Step]:
    """How the budget would split on a table of about this size."""
    accounts = open_accounts(design, Confidential(Table({})), MemoryJournal())
    utility = Step(
        "utility",
        "the published distances from the source, which also size the intervals",
        float(accounts.utility.budget),
    )
    return [*design.synthesizer.plan(design.target, accounts.model, rows), utility]


def select_model(
    design: Design, accounts: Accounts, rng: np.random.Generator, progress: Progress, reference: Reference | None = None
) -> Selected:
    return design.synthesizer.select(replace(design.target, reference=reference), accounts.model, rng, progress)


def sanitize(selected: Selected, accounts: Accounts) -> Sanitized:
    return selected.sanitize(accounts.model)


def sample_posterior(sanitized: Sanitized, rng: np.random.Generator, progress: Progress) -> Sequence[Draw]:
    return sanitized.posterior(rng, progress)


def score(design: Design, sets: Iterable[Table]) -> Scoring:
    """The tables for the utility figures. Raked weights are meant to differ from the source's, so they are left out."""
    raked = design.weight if design.totals else None
    columns = {name: column for name, column in design.columns.items() if name != raked}
    return scoring(columns, sets, design.household is not None)


def utility(scored: Scoring, counts: Integers, rows: int, accounts: Accounts) -> Assessment:
    """From the sets' counts of the scored tables."""
    return measure_utility(scored, counts, rows, accounts.utility, accounts.known)


def spending(outcomes: Iterable[Outcome]) -> dict[str, Fraction]:
    """Each stage's cost: ε under pure DP, else ρ."""
    costs: dict[str, Fraction] = {}
    for outcome in outcomes:
        costs[outcome.stage] = costs.get(outcome.stage, Fraction(0)) + outcome.cost
    return costs


def describe(design: Design, outcomes: Iterable[Outcome]) -> dict[str, Any]:
    """The model, as plain JSON: every candidate's settings, and which of them is behind each sanitization."""
    candidates = [family.model_dump(mode="json") for family in design.candidates]
    selected = winners(outcomes, design.selection, design.sets) if len(candidates) > 1 else [0] * design.sets
    names = [
        each["family"] + ("" if each.get("procedure", "sufficient") == "sufficient" else f" ({each['procedure']})")
        for each in candidates
    ]
    name = ", ".join(dict.fromkeys(names[index] for index in selected)) or " or ".join(dict.fromkeys(names))
    return {"name": name, "candidates": candidates, "selected": selected, "sources": design.sources}
