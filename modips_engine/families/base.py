"""What a model family provides. It never sees rows: `select` and `sanitize` put queries to the custodian."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.domain.axis import Axis
from modips_engine.domain.binning import public_axis
from modips_engine.domain.columns import Column
from modips_engine.domain.household import Household
from modips_engine.domain.rules import Rule
from modips_engine.domain.table import Table
from modips_engine.settings import Settings

if TYPE_CHECKING:
    from modips_engine.reference import Reference

Progress = Callable[[float], None]  # told the share of a stage that is done


@dataclass(frozen=True)
class Target:
    """What a family is asked to synthesize."""

    columns: Mapping[str, Column]
    privacy: Privacy
    sets: int
    preserve: tuple[tuple[str, ...], ...] = ()
    rules: tuple[Rule, ...] = ()
    weight: str | None = None
    nested: int = 1  # posterior draws, and so synthetic sets, for each of the `sets` sanitizations
    household: Household | None = None
    reference: "Reference | None" = None  # public rows that are thought to be like these

    @cached_property
    def public_axes(self) -> dict[str, Axis]:
        """The cells that the spec alone gives each column."""
        return {name: public_axis(name, column) for name, column in self.columns.items()}


@dataclass(frozen=True)
class Step:
    """A line of the plan."""

    stage: str
    purpose: str
    cost: float  # ε under pure DP, else ρ
    deviation: float | None = None  # of the noise on one count, where the step measures counts


class Draw(Protocol):
    """One parameter set."""

    def sample(self, rows: int, rng: np.random.Generator) -> Table:
        """Independent rows, so that a set can be sampled in batches.

        Households come whole and in order, numbered from 0 in the table's `units`.
        """


class Sanitized(Protocol):
    """Sanitized statistics and public knowledge: nothing that was not paid for."""

    @property
    def rows(self) -> int:
        """The size of each set."""

    @property
    def axes(self) -> Mapping[str, Axis]:
        """Each column's cells, as the model sees them."""

    @property
    def supported(self) -> Sequence[tuple[str, ...]]:
        """The groups of columns whose joint behaviour was measured."""

    def posterior(self, rng: np.random.Generator, progress: Progress) -> Sequence[Draw]:
        """A parameter set for each synthetic set: `sets` × `nested` of them, those of one sanitization adjacent."""


class Selected(Protocol):
    """A model whose form is settled."""

    def sanitize(self, custodian: Custodian) -> Sanitized:
        """Spend what `select` left of the same custodian."""


class Synthesizer(Protocol):
    """A family, or what wraps or chooses among families."""

    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]: ...

    def select(
        self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress
    ) -> Selected: ...


class Family(Settings):
    """A family's settings, as the spec's `model` gives them."""

    def faults(self, target: Target) -> list[str]:
        """Why the family cannot synthesize this target, each as `key: reason and remedy`."""
        return []

    @abstractmethod
    def penalty(self, target: Target) -> float:
        """How many free parameters count against the model in a selection."""

    @property
    def sources(self) -> dict[str, str]:
        """The SHA-256 of each piece of the user's own code that the model runs."""
        return {}

    @abstractmethod
    def plan(self, target: Target, custodian: Custodian, rows: int) -> list[Step]:
        """How the budget would split on a table of about this size. It spends nothing."""

    @abstractmethod
    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        """Settle which statistics the model needs."""


def unwatched(done: float) -> None:
    """The `Progress` of a stage that nobody watches."""


def faults_at(key: str, faults: Sequence[str]) -> list[str]:
    """The faults of a model that stands at `key` in the spec."""
    return [key + fault.removeprefix("model") if fault.startswith("model") else fault for fault in faults]
