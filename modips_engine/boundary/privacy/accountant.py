"""The books of one release: what it has spent, and the outcomes that it has committed.

An outcome that the journal already holds is returned as it stands, so a restart never draws the same noise twice.
Costs add up in exact arithmetic, and may be chosen in the light of earlier outcomes: a fixed total is a valid privacy
filter for both ε and ρ (Feldman and Zrnic, 2021).
"""

from collections.abc import Callable
from fractions import Fraction

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.journal import Journal, Outcome
from modips_engine.clerical.digest import left_half_done


class Accountant:
    def __init__(self, privacy: Privacy, journal: Journal) -> None:
        self.privacy, self._journal = privacy, journal
        self._committed = {outcome.key: outcome for outcome in journal.outcomes()}
        self._total = sum((outcome.cost for outcome in self._committed.values()), Fraction(0))
        self._ahead = set(self._committed)  # what an earlier run committed, and this one has not yet come to

    def recall(self, key: str) -> Outcome | None:
        """What is committed under this key. A run goes on from it at its own risk: it may be of any query."""
        self._ahead.discard(key)
        return self._committed.get(key)

    def spend(self, key: str, query: str, cost: Fraction, draw: Callable[[], Outcome]) -> Outcome:
        """Draw and commit the outcome of the query with this digest, or replay the committed one.

        A run that has left the path of an earlier one is stopped before it spends any more.
        """
        outcome, part = self.recall(key), key.partition("/")[0] + "/"
        if (outcome.query != query) if outcome else any(other.startswith(part) for other in self._ahead):
            raise left_half_done(key)
        if outcome is None:
            if not 0 < cost <= self.privacy.cost - self._total:
                raise RuntimeError(f"{key} would take the release over its budget")
            self._total += cost
            self._journal.commit(outcome := draw())
            self._committed[key] = outcome
        return outcome
