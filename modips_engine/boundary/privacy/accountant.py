"""The one door between confidential rows and everything else.

A caller hands over a query, not its answer. The accountant deducts the cost, runs the query, adds noise, and
commits the outcome before returning it. An outcome that the journal already holds is returned as it stands, so a
restart never draws the same noise twice. Costs add up in exact arithmetic, and may be chosen in the light of
earlier outcomes: a fixed total is a valid privacy filter for both ε and ρ (Feldman and Zrnic, 2021).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.privacy.guarantee import Bounds, Privacy, Sensitivity
from modips_engine.boundary.privacy.journal import Journal, Outcome
from modips_engine.boundary.privacy.noise import Integers, Noise
from modips_engine.boundary.privacy.prices import Mechanism, Price, price_measurement, price_pick
from modips_engine.errors import InputError

Share = Fraction | float
Query = Callable[[], NDArray[Any]]

_GRAIN = 10**15  # a share given as a float is cut to this many parts, which keeps the fractions short


@dataclass
class _Books:
    """What an accountant and its parts have in common."""

    privacy: Privacy
    journal: Journal
    noise: Noise
    committed: dict[str, Outcome]  # by this run, or by an earlier one that it resumes
    total: Fraction  # the cost of all that is committed
    charged: set[str] = field(default_factory=set)  # the keys that this run has deducted from its accountants


class Accountant:
    """Spends a budget. Every `share` is a fraction of this accountant's own `budget`."""

    def __init__(
        self, books: _Books, budget: Fraction, prefix: str = "", parent: Self | None = None, stage: str | None = None
    ) -> None:
        self.privacy = books.privacy
        self.budget = budget
        self._books = books
        self._prefix = prefix
        self._parent = parent
        self._stage = stage
        self._parts: dict[tuple[str, Fraction], Self] = {}
        self._spent = Fraction(0)

    @classmethod
    def open(cls, privacy: Privacy, journal: Journal, noise: Noise) -> Self:
        """The accountant of a whole release, going on from what the journal holds."""
        committed = {outcome.key: outcome for outcome in journal.outcomes()}
        total = sum((outcome.cost for outcome in committed.values()), Fraction(0))
        return cls(_Books(privacy, journal, noise, committed, total), privacy.cost)

    def part(self, name: str, share: Share, stage: str | None = None) -> Self:
        """The accountant for a share of the budget, whose keys start with `name/`.

        All that it spends is reported under `stage`, if one is given.
        """
        budget = self._cost(share)
        if (name, budget) not in self._parts:
            part = type(self)(self._books, budget, f"{self._prefix}{name}/", self, self._stage or stage)
            self._parts[name, budget] = part
        return self._parts[name, budget]

    @property
    def remaining(self) -> Fraction:
        """The share that is not yet spent."""
        return 1 - self._spent / self.budget

    def recall(self, key: str) -> Outcome | None:
        """What is committed under this key, if anything. It spends nothing."""
        return self._books.committed.get(self._prefix + key)

    @property
    def secret_generator(self) -> Callable[[], np.random.Generator]:
        """Makes the randomness that a query may use on rows. A query runs at most once, so it is never needed again."""
        return self._books.noise.secret_generator

    def price(
        self, share: Share, sensitivity: Sensitivity, mechanism: Mechanism | None = None, bounds: Bounds | None = None
    ) -> Price:
        """The noise that `measure` would add."""
        return price_measurement(self._cost(share), sensitivity, self.privacy, mechanism, bounds)

    def deviation(self, share: Share, sensitivity: Sensitivity) -> float:
        """The standard deviation of the noise that `measure` would add by default."""
        return self.price(share, sensitivity).deviation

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
        mechanism: Mechanism | None = None,
        bounds: Bounds | None = None,
    ) -> Outcome:
        """Sanitize an integer array, whose shape must not depend on the rows. The noise is truncated to `bounds`."""
        price = self.price(share, sensitivity, mechanism, bounds)
        blank = self._blank(key, stage, share, price)
        blank = replace(blank, columns=tuple(columns), labels=tuple(map(tuple, labels)), step=step)

        def draw() -> Outcome:
            exact = _integers(query())
            noisy = _add_noise(self._books.noise, exact.ravel(), price, bounds)
            return replace(blank, values=noisy.reshape(exact.shape))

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
        least_scale: float = 0.0,
    ) -> int:
        """The index of a candidate with a high integer score, no score moving by more than `sensitivity`.

        `exact_law` insists on the exponential mechanism where permute-and-flip would do for privacy. However large
        the budget, the pick is no sharper than exp(score / `least_scale`).
        """
        price = self.pick_price(share, sensitivity, exact_law)
        price = replace(price, scale=max(price.scale, least_scale))
        blank = self._blank(key, stage, share, price)

        def draw() -> Outcome:
            noise = self._books.noise
            choose = noise.exponential if price.mechanism == "exponential" else noise.permute_and_flip
            return replace(blank, choice=candidates[choose(_integers(scores()), price.scale)])

        choice = self._spend(blank, draw).choice
        if choice not in candidates:
            raise _cannot_resume(blank.key)
        return candidates.index(choice)

    def pick_price(self, share: Share, sensitivity: int, exact_law: bool = False) -> Price:
        """How sharp a `pick` could be."""
        return price_pick(self._cost(share), sensitivity, self.privacy.pure, exact_law)

    def _cost(self, share: Share) -> Fraction:
        if not isinstance(share, Fraction):
            share = Fraction(max(int(share * _GRAIN) - 1, 0), _GRAIN)  # below the float's own rounding error
        if not 0 < share <= 1:
            raise ValueError("a share of the budget must be above 0 and at most 1")
        return share * self.budget

    def _blank(self, key: str, stage: str, share: Share, price: Price) -> Outcome:
        """An outcome with no result yet."""
        return Outcome(
            key=self._prefix + key,
            stage=self._stage or stage,
            mechanism=price.mechanism,
            cost=self._cost(share),
            sensitivity=price.sensitivity,
            scale=price.scale,
            columns=(),
            values=np.zeros(0, np.int64),
        )

    def _spend(self, blank: Outcome, draw: Callable[[], Outcome]) -> Outcome:
        """Draw and commit the outcome, or replay the committed one. Either way a key is charged once."""
        books = self._books
        outcome = books.committed.get(blank.key)
        if outcome is None:
            if books.total + blank.cost > self.privacy.cost:
                raise RuntimeError(f"{blank.key} would take the release over its budget")
            self._deduct(blank.key, blank.cost)
            outcome = draw()
            books.journal.commit(outcome)
            books.committed[blank.key] = outcome
            books.total += outcome.cost
        elif _subject(outcome) != _subject(blank):
            raise _cannot_resume(blank.key)
        elif blank.key not in books.charged:
            self._deduct(blank.key, outcome.cost)
        books.charged.add(blank.key)
        return outcome

    def _deduct(self, key: str, cost: Fraction) -> None:
        if self._spent + cost > self.budget:
            raise RuntimeError(f"{key} would take its stage over its budget")
        if self._parent is not None:
            self._parent._deduct(key, cost)
        self._spent += cost


def _add_noise(noise: Noise, exact: Integers, price: Price, bounds: Bounds | None) -> Integers:
    if bounds is None:
        return (noise.laplace if price.mechanism == "laplace" else noise.gaussian)(exact, price.scale)
    if len(exact) > bounds.cells:
        raise ValueError("a truncated statistic has more cells than it was priced for")
    return noise.truncated_laplace(exact.clip(bounds.low, bounds.high), price.scale, bounds.low, bounds.high)


def _subject(outcome: Outcome) -> tuple[object, ...]:
    """What a committed outcome must share with the one that is asked for, to stand in for it."""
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
