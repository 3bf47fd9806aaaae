"""The one door between confidential rows and everything else: a query goes in, and a committed outcome comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers, Tables
from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Bounds, Privacy
from modips_engine.boundary.privacy.journal import Journal, Outcome
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.privacy.prices import Mechanism, Price, price_measurement, price_pick
from modips_engine.boundary.queries import QUERIES, Counts, Query
from modips_engine.boundary.queries.base import digest
from modips_engine.boundary.rows import Confidential

Share = Fraction | float

_GRAIN = 10**15  # a share given as a float is cut to this many parts, which keeps the fractions short


class _Vault:
    """The rows and the noise. A query that is asked again, for each set or each pick, is tallied once."""

    def __init__(self, rows: Confidential, noise: Noise) -> None:
        self.rows, self.noise = rows, noise
        self._tally = lru_cache(maxsize=8)(lambda query: query.tally(rows, noise.secret_generator))

    def exact(self, query: Query) -> Integers:
        if type(query) not in QUERIES:
            raise TypeError("only the boundary's own queries are answered")
        answer = query.answer(self._tally(query), self.noise.secret_generator)
        return answer.astype(np.int64, casting="safe").reshape(query.form.size)  # a float sum could move by more


@dataclass(frozen=True, eq=False)
class Custodian:
    """Holds the rows and the accountant, and spends a part of the budget. A `share` is a fraction of that part."""

    privacy: Privacy
    budget: Fraction
    _vault: _Vault = field(repr=False)
    _accountant: Accountant = field(repr=False)
    _prefix: str = ""
    _stage: str | None = None
    _limits: tuple[tuple[str, Fraction], ...] = ()  # the prefix and budget of this part, and of those that it is in
    _costs: dict[str, Fraction] = field(default_factory=dict, repr=False)  # of all that this run has asked for

    @classmethod
    def open(cls, rows: Confidential, privacy: Privacy, journal: Journal, noise: Noise) -> Self:
        """The custodian of a whole release, going on from what the journal holds."""
        return cls(privacy, privacy.cost, _Vault(rows, noise), Accountant(privacy, journal))

    def part(self, name: str, share: Share, stage: str | None = None) -> Self:
        """For a share of the budget, whose keys start with `name/`. All of it is reported under `stage`, if given."""
        prefix, budget = f"{self._prefix}{name}/", self._cost(share)
        limits = (*self._limits, (prefix, budget))
        return replace(self, budget=budget, _prefix=prefix, _stage=self._stage or stage, _limits=limits)

    @property
    def remaining(self) -> Fraction:
        """The share that is not yet spent."""
        return 1 - self._costs.get(self._prefix, 0) / self.budget

    @property
    def public_rows(self) -> int | None:
        """The row count, if the guarantee makes it public."""
        return int(self._vault.exact(Counts())[0]) if self.privacy.rows_are_public else None

    def expect(self, tables: Tables) -> None:
        """A hint that later queries will need these tables, which are then counted together. It tells nothing."""
        self._vault.rows.keep(tables)

    def price(
        self, query: Query, share: Share, mechanism: Mechanism | None = None, within: tuple[int, int] | None = None
    ) -> Price:
        """The noise that `measure` would add."""
        bounds = Bounds(*within, query.form.size) if within else None
        return price_measurement(self._cost(share), query.sensitivity(self.privacy), self.privacy, mechanism, bounds)

    def pick_price(self, query: Query, share: Share, exact_law: bool = False) -> Price:
        """How sharp a `pick` could be."""
        return price_pick(self._cost(share), query.sensitivity(self.privacy).each, self.privacy.pure, exact_law)

    def measure(
        self,
        query: Query,
        share: Share,
        key: str,
        stage: str,
        mechanism: Mechanism | None = None,
        within: tuple[int, int] | None = None,
    ) -> Outcome:
        """The answer with noise, which is truncated if it is to lie `within` two bounds."""
        price, form, noise = self.price(query, share, mechanism, within), query.form, self._vault.noise

        def draw() -> Integers:
            exact = self._vault.exact(query)
            if within:
                return noise.truncated_laplace(exact.clip(*within), price.scale, *within)
            return (noise.laplace if price.mechanism == "laplace" else noise.gaussian)(exact, price.scale)

        blank = self._blank(key, stage, share, price, query.digest, within)
        blank = replace(blank, columns=tuple(form.columns), labels=tuple(map(tuple, form.labels)), step=form.step)
        return self._charged(
            self._accountant.spend(
                blank.key, blank.query, blank.cost, lambda: replace(blank, values=draw().reshape(form.shape))
            )
        )

    def pick(
        self,
        query: Query,
        share: Share,
        key: str,
        stage: str,
        names: Sequence[str],
        among: NDArray[np.intp] | slice = slice(None),
        bonus: Integers | int = 0,
        least_scale: float | None = None,
    ) -> str:
        """The name of an entry, `among` the answer's, that is high once its public `bonus` is added.

        With a `least_scale` the law is exactly exp(score / scale), and however large the budget, no sharper than that.
        """
        price, noise = self.pick_price(query, share, least_scale is not None), self._vault.noise
        price = replace(price, scale=max(price.scale, least_scale or 0))
        choose = noise.exponential if price.mechanism == "exponential" else noise.permute_and_flip
        added = np.broadcast_to(np.asarray(bonus, np.int64).clip(-(2**60), 2**60), len(names))
        blank = self._blank(key, stage, share, price, query.digest, names, among, added)

        def draw() -> Outcome:
            return replace(blank, choice=names[choose(self._vault.exact(query)[among] + added, price.scale)])

        return str(self._charged(self._accountant.spend(blank.key, blank.query, blank.cost, draw)).choice)

    def picked(self, key: str) -> str | None:
        """What an earlier run picked, for a pick whose query comes from a random fit that a restart won't repeat."""
        outcome = self._accountant.recall(self._prefix + key)
        return self._charged(outcome).choice if outcome else None

    def _cost(self, share: Share) -> Fraction:
        if not isinstance(share, Fraction):
            share = Fraction(max(int(share * _GRAIN) - 1, 0), _GRAIN)  # below the float's own rounding error
        if not 0 < share <= 1:
            raise ValueError("a share of the budget must be above 0 and at most 1")
        return share * self.budget

    def _blank(self, key: str, stage: str, share: Share, price: Price, *asked: object) -> Outcome:
        """An outcome with no result yet, which fits in this part of the budget and in those that it is in."""
        key, cost = self._prefix + key, self._cost(share)
        if key not in self._costs and any(self._costs.get(part, 0) + cost > most for part, most in self._limits):
            raise RuntimeError(f"{key} would take its stage over its budget")
        query = digest(*asked, price.mechanism, np.array([price.scale]))
        noise = price.mechanism, cost, price.sensitivity, price.scale
        return Outcome(key, self._stage or stage, *noise, (), np.zeros(0, np.int64), query=query)

    def _charged(self, outcome: Outcome) -> Outcome:
        if outcome.key not in self._costs:
            for name in ("", *(prefix for prefix, _ in self._limits), outcome.key):
                self._costs[name] = self._costs.get(name, 0) + outcome.cost
        return outcome
