"""The engine's stages, in the order in which `synthesize` and the release flow run them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from modips_engine.confidential import Confidential
from modips_engine.design import Design
from modips_engine.domain.table import Table
from modips_engine.families.base import Draw, Progress, Sanitized, Selected, Step
from modips_engine.privacy.accountant import Accountant
from modips_engine.privacy.journal import Journal, MemoryJournal
from modips_engine.privacy.noise import Noise, SecureNoise
from modips_engine.utility import measure_utility

# Under pure DP a share buys noise in proportion, not by its root, so the figures need more of it.
_UTILITY_SHARE = {"pure": Fraction(2, 100), "zcdp": Fraction(5, 1000)}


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
    return [*design.model.plan(design.target, accounts.model, rows), utility]


def select_model(
    design: Design, data: Confidential, accounts: Accounts, rng: np.random.Generator, progress: Progress
) -> Selected:
    return design.model.select(design.target, data, accounts.model, rng, progress)


def sanitize(selected: Selected, data: Confidential, accounts: Accounts) -> Sanitized:
    return selected.sanitize(data, accounts.model)


def sample_posterior(sanitized: Sanitized, rng: np.random.Generator, progress: Progress) -> Sequence[Draw]:
    return sanitized.posterior(rng, progress)


def utility(sanitized: Sanitized, sets: Iterable[Table], data: Confidential, accounts: Accounts) -> dict[str, float]:
    return measure_utility(data, sanitized.axes, sets, sanitized.rows, accounts.utility)
