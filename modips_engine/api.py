"""`synthesize`: all the stages, on a DataFrame in memory."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import ValidationError

from modips_engine import stages
from modips_engine.boundary.encoding.encoder import encode
from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.boundary.rows import Confidential
from modips_engine.design import Design
from modips_engine.domain.decoding import to_frame
from modips_engine.domain.spelling import locate
from modips_engine.errors import InputError
from modips_engine.families.base import unwatched
from modips_engine.inference.combining import Pooled
from modips_engine.inference.model_error import Combiner, Factors, Kind, column_means
from modips_engine.raking import raked, unmet_totals
from modips_engine.reference import Reference, reference_faults
from modips_engine.simulation import MemoryJournal, SeededNoise
from modips_engine.utility import count_rows_in

Keys = Mapping[str, Any]  # a mapping of the spec, as a dictionary


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Synthetic sets, and what may be published with them."""

    sets: list[pd.DataFrame] = field(repr=False)  # `nested` adjacent sets come from each sanitization
    private: bool  # False if the noise was seeded
    utility: dict[str, float]  # distances from the source, themselves measured under DP
    spending: dict[str, float]  # each stage's cost: ε under pure DP, else ρ
    supported: list[tuple[str, ...]]  # the groups of columns for which inference is supported
    model: dict[str, Any] = field(repr=False)
    nested: int
    outcomes: list[Outcome] = field(repr=False)  # every noisy result, with its mechanism and scale
    yardsticks: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)  # for `utility`
    factors: dict[str, Factors] = field(default_factory=dict, repr=False)  # for the model's error, by kind
    warnings: list[str] = field(default_factory=list)
    _means: list[list[float]] = field(default_factory=list, repr=False)  # of each set's numbers

    def combine(self, estimates: ArrayLike, variances: ArrayLike, kind: Kind = "mean") -> Pooled:
        """As `modips_engine.combine`, with a variance that also allows for the model's error in these sets."""
        return Combiner(self.nested, self.factors).combine_unnamed(estimates, variances, kind, lambda: self._means)

    def pool(self, fit: Callable[[pd.DataFrame], Any]) -> Pooled:
        """Fit a model to each set, and combine the coefficients."""
        return Combiner(self.nested, self.factors).pool(map(fit, self.sets))


def synthesize(
    frame: pd.DataFrame,
    columns: Mapping[str, Keys],
    epsilon: float,
    delta: float = 0.0,
    neighbours: str = "add_remove",
    sets: int = 5,
    model: Keys | Sequence[Keys] | None = None,
    preserve: Sequence[Sequence[str]] = (),
    rules: Sequence[Keys] = (),
    seed: int | None = None,
    *,
    unit: Keys | None = None,
    weight: str | None = None,
    nested: int = 1,
    selection: Keys | None = None,
    derived: Mapping[str, Keys] | None = None,
    totals: Mapping[str, Mapping[Any, float]] | None = None,
    household: Keys | None = None,
    reference: pd.DataFrame | None = None,
) -> Synthesis:
    """Make differentially private synthetic copies of `frame`. The arguments are the release spec's keys.

    No ledger is kept: each call spends `epsilon` and `delta` afresh. A `seed` makes the result repeatable, for
    simulation, and so not private. Bad arguments or cells raise `InputError` before any noise is drawn.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame: must be a pandas DataFrame, not {type(frame).__name__}")
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0):
        raise InputError("seed: must be None, or a whole number that is not negative")
    privacy = {"epsilon": epsilon, "delta": delta, "neighbours": neighbours, "unit": unit}
    keys = {"columns": columns, "privacy": privacy, "sets": sets, "nested": nested, "preserve": preserve}
    optional = {"model": model, "selection": selection, "rules": rules, "weight": weight}
    optional |= {"derived": derived, "totals": totals, "household": household}
    design = _design(_plain(keys | {key: value for key, value in optional.items() if value is not None}))

    known = None if reference is None else _reference(reference, frame, design)
    data = Confidential(encode(frame, design.columns, design.privacy.unit, design.order))
    rng, noise_rng = np.random.default_rng(seed).spawn(2)
    journal = MemoryJournal()
    accounts = stages.open_accounts(design, data, journal, None if seed is None else SeededNoise(noise_rng))
    sanitized = stages.sanitize(stages.select_model(design, accounts, rng, unwatched, known), accounts)
    tables = [draw.sample(sanitized.rows, rng) for draw in stages.sample_posterior(sanitized, rng, unwatched)]
    tables = [raked(table, design) for table in tables]
    scored = stages.score(design, tables)
    assessment = stages.utility(scored, count_rows_in(tables, scored.tables), sanitized.rows, accounts)
    warnings = [*assessment.warnings, *unmet_totals(tables, design.columns, design.weight, design.totals)]
    for warning in warnings:
        logging.getLogger("modips").warning("%s", warning)
    published = design.published
    return Synthesis(
        sets=[to_frame(published.rows(table), published.columns) for table in tables],
        private=seed is None,
        utility=assessment.distances,
        spending={stage: float(cost) for stage, cost in stages.spending(journal.outcomes()).items()},
        supported=list(sanitized.supported),
        model=stages.describe(design, journal.outcomes()),
        nested=design.nested,
        outcomes=journal.outcomes(),
        yardsticks=assessment.yardsticks,
        factors=assessment.factors,
        warnings=warnings,
        _means=[column_means(table, design.columns) for table in tables],
    )


def _reference(given: pd.DataFrame, frame: pd.DataFrame, design: Design) -> Reference:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"reference: must be a pandas DataFrame, not {type(given).__name__}")
    if faults := reference_faults(design):
        raise InputError(*faults)
    places = [locate(design.columns, each.columns) for each in (frame, given)]
    if shared := [name for name in design.columns if all(found[name] for found in places)]:
        ours, theirs = (
            np.sort(pd.util.hash_pandas_object(each.iloc[:, [found[name][0] for name in shared]], index=False))
            for each, found in zip((frame, given), places, strict=True)
        )
        if np.array_equal(ours, theirs):
            raise InputError("reference: is the confidential table or a copy, and a reference must already be public")
    return Reference.of([given], design.columns)


def _plain(value: Any) -> Any:
    """Python's own types for NumPy's and pandas', as a spec file would give them."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [_plain(item) for item in value]
    if isinstance(value, pd.Timestamp | np.datetime64):
        return pd.Timestamp(value).date()
    return value.item() if isinstance(value, np.generic) else value


def _design(keys: Keys) -> Design:
    """Validate the arguments, and report each fault at its innermost key."""
    try:
        return Design.model_validate(keys)
    except ValidationError as invalid:
        faults: dict[str, Sequence[str]] = {}
        for error in invalid.errors():
            place = _place(keys, error["loc"], error["type"] == "missing")
            cause = error.get("ctx", {}).get("error", error["msg"])
            texts = cause.faults if isinstance(cause, InputError) else [str(cause)]
            if error["type"] == "extra_forbidden":
                texts = ["unknown key"]
            faults.setdefault(place, [f"{place}: {text}" if place else text for text in texts])
        innermost = [place for place in faults if not any(other.startswith(f"{place}.") for other in faults)]
        raise InputError(*(text for place in innermost for text in faults[place])) from None


def _place(given: Any, location: Sequence[str | int], absent: bool) -> str:
    """The argument and keys at which an error lies. Pydantic's locations also name the members of unions."""
    keys = []
    for part in location:
        entries = dict(enumerate(given)) if isinstance(given, list) else given
        if isinstance(entries, dict) and part in entries:
            given = entries[part]
            keys.append(str(part))
    return ".".join([*keys, str(location[-1])] if absent else keys).removeprefix("privacy.")
