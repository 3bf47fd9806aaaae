"""The one door between confidential rows and everything else: a query goes in, and a committed outcome comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from modips_engine.boundary.counting import Integers, Tables
from modips_engine.boundary.privacy.accountant import Accountant
from modips_engine.boundary.privacy.guarantee import Privacy, Unit
from modips_engine.boundary.privacy.journal import Journal, Outcome
from modips_engine.boundary.privacy.noise import Noise
from modips_engine.boundary.privacy.prices import Bounds, Mechanism, Price, price_measurement, price_pick
from modips_engine.boundary.queries import OF_ROWS, QUERIES, Counts, Query
from modips_engine.boundary.rows import Confidential
from modips_engine.boundary.weighting import Weighted, Weights
from modips_engine.clerical.allowance import Allowance
from modips_engine.clerical.digest import digest

Share = Fraction | float


class _Vault:
    """The rows and the noise. A query that is asked again, for each set or each pick, is tallied once."""

    def __init__(self, rows: Confidential, noise: Noise, weights: Weights | None = None) -> None:
        self.rows, self.noise, self.weights = Weighted(rows, weights) if weights else rows, noise, weights
        self._tally = lru_cache(maxsize=8)(lambda query: query.tally(self.rows, noise.secret_generator))

    def exact(self, query: Query) -> Integers:
        if type(query) not in (OF_ROWS if self.weights else QUERIES):
            raise TypeError("only the boundary's own queries are answered")
        answer = query.answer(self._tally(query), self.noise.secret_generator)
        return answer.astype(np.int64, casting="safe").reshape(query.form.size)  # a float sum could move by more


@dataclass(frozen=True, eq=False)
class Custodian:
    """Holds the rows and the accountant, and spends a part of the budget. A `share` is a fraction of that part."""

    privacy: Privacy
    _vault: _Vault = field(repr=False)
    _accountant: Accountant = field(repr=False)
    _allowance: Allowance

    @classmethod
    def open(cls, rows: Confidential, privacy: Privacy, journal: Journal, noise: Noise) -> Self:
        """The custodian of a whole release, going on from what the journal holds."""
        return cls(privacy, _Vault(rows, noise), Accountant(privacy, journal), Allowance(privacy.cost))

    def part(self, name: str, share: Share, stage: str | None = None) -> Self:
        """For a share of the budget, whose keys start with `name/`. All of it is reported under `stage`, if given."""
        return replace(self, _allowance=self._allowance.part(name, share, stage))

    def weighted(self, weights: Weights) -> Self:
        """For the same budget, but of weighted rows. Estimates, deviations and given counts are in whole rows."""
        if self.privacy.unit is None or self._vault.weights:
            raise ValueError("only the rows of units can be weighted, and only once")
        unit = Unit.model_construct(column=self.privacy.unit.column, max_rows=weights.reach(self.privacy.max_rows))
        vault = _Vault(self._vault.rows, self._vault.noise, weights)
        return replace(self, privacy=self.privacy.model_copy(update={"unit": unit}), _vault=vault)

    @property
    def budget(self) -> Fraction:
        return self._allowance.budget

    @property
    def remaining(self) -> Fraction:
        """The share that is not yet spent."""
        return self._allowance.remaining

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
        cost, bounds = self._allowance.cost(share), Bounds(*within, query.form.size) if within else None
        price = price_measurement(cost, query.sensitivity(self.privacy), self.privacy, mechanism, bounds)
        return replace(price, grain=self._vault.rows.grain)

    def pick_price(self, query: Query, share: Share, exact_law: bool = False) -> Price:
        """How sharp a `pick` could be."""
        each = query.sensitivity(self.privacy).each
        return price_pick(self._allowance.cost(share), each, self.privacy.pure, exact_law)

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

        def noisy() -> Integers:
            exact = self._vault.exact(query)
            if within:
                return noise.truncated_laplace(exact.clip(*within), price.scale, *within)
            return (noise.laplace if price.mechanism == "laplace" else noise.gaussian)(exact, price.scale)

        labels, asked = tuple(map(tuple, form.labels)), (query.digest, within)
        about = {"columns": tuple(form.columns), "labels": labels, "step": form.step / price.grain}
        return self._spend(key, stage, price, asked, lambda: {"values": noisy().reshape(form.shape), **about})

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
        added = np.broadcast_to(
            (np.asarray(bonus, np.int64) * self._vault.rows.grain).clip(-(2**60), 2**60), len(names)
        )

        def draw() -> dict[str, Any]:
            return {"choice": names[choose(self._vault.exact(query)[among] + added, price.scale)]}

        return str(self._spend(key, stage, price, (query.digest, names, among, added), draw).choice)

    def picked(self, key: str) -> str | None:
        """What an earlier run picked, for a pick whose query comes from a random fit that a restart won't repeat."""
        outcome = self._accountant.recall(self._allowance.prefix + key)
        return self._allowance.charged(outcome).choice if outcome else None

    def _spend(self, key: str, stage: str, price: Price, asked: Sequence[object], draw: Callable[[], Any]) -> Outcome:
        """`draw` gives the fields of the outcome that hold its result. The cost is that for which it was priced."""
        key, stage = self._allowance.heading(key, stage, price.cost)
        query = digest(*asked, *filter(None, [self._vault.weights]), price.mechanism, np.array([price.scale]))
        noise = price.mechanism, price.cost, price.sensitivity, price.scale
        blank = Outcome(key, stage, *noise, (), np.zeros(0, np.int64), query=query)
        return self._allowance.charged(self._accountant.spend(key, query, price.cost, lambda: replace(blank, **draw())))
