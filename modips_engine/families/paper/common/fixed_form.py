"""What the families share whose form the spec gives: nothing to select, and one joint model of all the columns."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modips_engine.boundary.custodian import Custodian
from modips_engine.domain.axis import Axis
from modips_engine.families.base import Draw, Family, Progress, Sanitized, Selected, Target

Posterior = Callable[[np.random.Generator], Draw]  # of one sanitization


class FixedForm(Family):
    """A family whose form the spec gives, so that selecting it costs nothing."""

    def select(self, target: Target, custodian: Custodian, rng: np.random.Generator, progress: Progress) -> Selected:
        return _Settled(self, target)

    @abstractmethod
    def sanitize(self, target: Target, custodian: Custodian) -> Sanitized:
        """Spend the whole custodian."""


@dataclass(frozen=True)
class _Settled:
    family: FixedForm
    target: Target

    def sanitize(self, custodian: Custodian) -> Sanitized:
        return self.family.sanitize(self.target, custodian)


@dataclass(frozen=True)
class Fit:
    """A joint model of all the columns, sanitized once for each set."""

    target: Target
    rows: int
    posteriors: Sequence[Posterior]

    @property
    def axes(self) -> Mapping[str, Axis]:
        return self.target.public_axes

    @property
    def supported(self) -> list[tuple[str, ...]]:
        return [tuple(self.target.columns)]

    def posterior(self, rng: np.random.Generator, progress: Progress) -> list[Draw]:
        return [draw(rng) for draw in self.posteriors for _ in range(self.target.nested)]


def keeping_faults(family: str, target: Target, *, keeps_tables: bool) -> list[str]:
    """Faults for `rules`, and for `preserve` unless the family keeps every table anyway."""
    faults = [f"rules: the `{family}` family cannot keep rules; use `latent_class`"] if target.rules else []
    if target.preserve and not keeps_tables:
        faults.append(f"preserve: the `{family}` family measures no tables; use `latent_class`")
    return faults


def kind_faults(family: str, target: Target, names: Iterable[str]) -> list[str]:
    """Faults for columns of which the family models only whether they are missing."""
    return [
        f"columns.{name}.missing: the `{family}` family cannot tell this column's kinds of missing value apart; "
        "list the tokens without names, or use `latent_class`"
        for name in names
        if len(target.columns[name].kinds) > 1
    ]
