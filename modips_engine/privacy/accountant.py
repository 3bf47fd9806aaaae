"""The one door between confidential rows and everything else.

A caller hands over a query, not its answer. The accountant deducts the cost, runs the query, adds noise, and
commits the outcome before returning it. An outcome that the journal already holds is returned as it stands, so a
restart never draws the same noise twice. Costs add up in exact arithmetic, and may be chosen in the light of
earlier outcomes: a fixed total is a valid privacy filter for both ε and ρ (Feldman and Zrnic, 2021).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modips_engine.errors import InputError
from modips_engine.privacy.guarantee import Privacy, Sensitivity
from modips_engine.privacy.journal import Journal, Outcome
from modips_engine.privacy.noise import Integers, Noise
from modips_engine.privacy.prices import Price, price_measurement, price_pick

Share = Fraction | float
Query = Callable[[], NDArray[Any]]

_GRAIN = 10**15  # a share given as a float is cut to this many parts, which keeps the fractions short


@dataclass
class _Books:
    """What an accountant and its parts have in common."""

    privacy: Privacy
    journal: Journal
    noise: Noise
    committed: dict[str, Outcome]
    used: dict[str, Outcome] = field(default_factory=dict)


class Accountant:
    """Spends a budget. Every `share` is a fraction of this accountant's own `budget`."""

    def __init__(self, books: _Books, budget: Fraction, prefix: str = "", parent: "Accountant | None" = None) -> None:
        self.privacy = books.privacy
        self.budget = budget
        self._books = books
        self._prefix = prefix
        self._parent = parent
        self._spent = Fraction(0)

    @classmethod
    def open(cls, privacy: Privacy, journal: Journal, noise: Noise) -> "Accountant":
        """The accountant of a whole release, going on from what the journal holds."""
        committed = {outcome.key: outcome for outcome in journal.outcomes()}
        return cls(_Books(privacy, journal, noise, committed), privacy.cost)

    def part(self, name: str, share: Share) -> "Accountant":
        """An accountant for a share of the budget, whose keys start with `name/`."""
        return Accountant(self._books, self._cost(share), f"{self._prefix}{name}/", self)

    @property
    def remaining(self) -> Fraction:
        """The share that is not yet spent."""
        return 1 - self._spent / self.budget

    @property
    def outcomes(self) -> list[Outcome]:
        """Every outcome of the release, oldest first."""
        return list(self._books.committed.values())

    def deviation(self, share: Share, sensitivity: Sensitivity) -> float:
        """The standard deviation of the noise that `measure` would add."""
        return price_measurement(self._cost(share), sensitivity, self.privacy.pure).deviation

    def measure(
        self,
        key: str,
        query: Query,
        *,
        stage: str,
        share: Share,
        sensitivity: Sensitivity,
        columns: Sequence[str] = (),
        labels: Sequence[Sequence[str]] = (),
        step: float = 1.0,
    ) -> Outcome:
        """Sanitize an integer array, whose shape must not depend on the rows."""
        price = price_measurement(self._cost(share), sensitivity, self.privacy.pure)
        blank = replace(self._blank(key, stage, share, price, columns), step=step, labels=tuple(map(tuple, labels)))

        def draw() -> Outcome:
            exact = _integers(query())
            add_noise = self._books.noise.laplace if self.privacy.pure else self._books.noise.gaussian
            return replace(blank, values=add_noise(exact.ravel(), price.scale).reshape(exact.shape))

        return self._spend(blank, draw)

    def pick(
        self,
        key: str,
        candidates: Sequence[str],
        scores: Query,
        *,
        stage: str,
        share: Share,
        sensitivity: int,
        exact_law: bool = False,
    ) -> int:
        """The index of a candidate with a high integer score, no score moving by more than `sensitivity`.

        `exact_law` insists on the exponential mechanism where permute-and-flip would do for privacy.
        """
        price = price_pick(self._cost(share), sensitivity, self.privacy.pure, exact_law)
        blank = self._blank(key, stage, share, price, ())

        def draw() -> Outcome:
            noise = self._books.noise
            choose = noise.exponential if price.mechanism == "exponential" else noise.permute_and_flip
            return replace(blank, choice=candidates[choose(_integers(scores()), price.scale)])

        choice = self._spend(blank, draw).choice
        if choice not in candidates:
            raise _cannot_resume(blank.key)
        return candidates.index(choice)

    def _cost(self, share: Share) -> Fraction:
        if not isinstance(share, Fraction):
            share = Fraction(max(int(share * _GRAIN) - 1, 0), _GRAIN)  # below the float's own rounding error
        if not 0 < share <= 1:
            raise ValueError("a share of the budget must be above 0 and at most 1")
        return share * self.budget

    def _blank(self, key: str, stage: str, share: Share, price: Price, columns: Sequence[str]) -> Outcome:
        return Outcome(
            key=self._prefix + key,
            stage=stage,
            mechanism=price.mechanism,
            cost=self._cost(share),
            sensitivity=price.sensitivity,
            scale=price.scale,
            columns=tuple(columns),
            values=np.zeros(0, np.int64),
        )

    def _spend(self, blank: Outcome, draw: Callable[[], Outcome]) -> Outcome:
        books = self._books
        outcome = books.committed.get(blank.key)
        if outcome is not None and _subject(outcome) != _subject(blank):
            raise _cannot_resume(blank.key)
        if blank.key in books.used:
            return books.used[blank.key]
        if outcome is None:
            if sum(earlier.cost for earlier in books.committed.values()) + blank.cost > self.privacy.cost:
                raise RuntimeError(f"{blank.key} would take the release over its budget")
            self._deduct(blank.key, blank.cost)
            outcome = draw()
            books.journal.commit(outcome)
            books.committed[blank.key] = outcome
        else:
            self._deduct(blank.key, outcome.cost)
        books.used[blank.key] = outcome
        return outcome

    def _deduct(self, key: str, cost: Fraction) -> None:
        if self._spent + cost > self.budget:
            raise RuntimeError(f"{key} would take its stage over its budget")
        if self._parent is not None:
            self._parent._deduct(key, cost)
        self._spent += cost


def _subject(outcome: Outcome) -> tuple[object, ...]:
    return outcome.mechanism, outcome.columns, outcome.labels, outcome.step, outcome.sensitivity


def _integers(values: NDArray[Any]) -> Integers:
    if values.dtype.kind not in "iu":
        raise TypeError("only integers can be sanitized: a float sum can exceed its nominal sensitivity")
    return values.astype(np.int64)


def _cannot_resume(key: str) -> InputError:
    return InputError(
        f"The committed result '{key}' does not match what this version of modips would measure. "
        "Finish the release with the version that began it, or pay for a fresh one with --again."
    )
