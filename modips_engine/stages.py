"""The engine's stages, in the order in which `synthesize` and the release flow run them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from modips_engine.boundary.counting import Counter
from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.journal import Journal, MemoryJournal, Outcome
from modips_engine.boundary.privacy.noise import Noise, SecureNoise
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Outline, Progress, Sanitized, Selected, Step
from modips_engine.families.selection import winners
from modips_engine.utility import measure_utility

# Under pure DP a share buys noise in proportion, not by its root, so the figures need more of it.
_UTILITY_SHARE = {"pure": Fraction(15, 1000), "zcdp": Fraction(1, 100)}


@dataclass(frozen=True)
class Accounts:
    """A release's budget, split between the model and the utility figures."""

    model: Accountant
    utility: Accountant


def open_accounts(design: Design, journal: Journal, noise: Noise | None = None) -> Accounts:
    whole = Accountant.open(design.privacy, journal, noise or SecureNoise())
    share = _UTILITY_SHARE["pure" if design.privacy.pure else "zcdp"]
    return Accounts(whole.part("model", 1 - share), whole.part("utility", share))


def plan(design: Design, rows: int) -> list[Step]:
    """How the budget would split on a table of about this size."""
    accounts = open_accounts(design, MemoryJournal())
    utility = Step("utility", "the published distances from the source", float(accounts.utility.budget))
    return [*design.synthesizer.plan(design.target, accounts.model, rows), utility]


def select_model(
    design: Design, data: Confidential, accounts: Accounts, rng: np.random.Generator, progress: Progress
) -> Selected:
    return design.synthesizer.select(design.target, data, accounts.model, rng, progress)


def sanitize(selected: Selected, data: Confidential, accounts: Accounts) -> Sanitized:
    return selected.sanitize(data, accounts.model)


def sample_posterior(sanitized: Sanitized, rng: np.random.Generator, progress: Progress) -> Sequence[Draw]:
    return sanitized.posterior(rng, progress)


def utility(
    outline: Outline, sets: Iterable[Table] | Counter, data: Confidential, accounts: Accounts
) -> dict[str, float]:
    return measure_utility(data, outline.axes, sets, outline.rows, accounts.utility)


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
