"""Combining fitted models, such as those of statsmodels."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from modips_engine.errors import InputError
from modips_engine.inference.combining import Pooled, combine


def pool(fits: Iterable[Any], *, draws: int = 1) -> Pooled:
    """Combine the same model fitted to each set. A fit is anything with `params` and their standard errors, `bse`.

    Parameters are matched by name where they have names. `draws` is as for `combine`.
    """
    parameters = [_parameters(fit) for fit in fits]
    if not parameters:
        raise InputError("There is nothing to pool: give one fitted model for each set.")
    names = tuple(parameters[0])
    if uneven := sorted(set().union(*parameters) - set(names).intersection(*parameters)):
        raise InputError(
            f"The fits do not have the same parameters: some lack {', '.join(uneven)}. A level may be absent from a "
            "set; merge it with another, or leave its rows out of every fit."
        )
    values = np.array([[fit[name] for name in names] for fit in parameters])
    return replace(combine(values[..., 0], values[..., 1] ** 2, draws=draws), names=names)


def _parameters(fit: Any) -> dict[str, tuple[float, float]]:
    """Each parameter's estimate and standard error. A table of them, as a multinomial fit has, is read by rows."""
    if not hasattr(fit, "params") or not hasattr(fit, "bse"):
        raise InputError(
            "`pool` takes fitted models, with `params` and `bse`: call `.fit()` on each, or use `combine`."
        )
    estimates, errors = np.ravel(fit.params), np.ravel(fit.bse)
    if hasattr(fit.params, "columns"):
        names = [f"{row} ({column})" for row in fit.params.index for column in fit.params.columns]
    elif hasattr(fit.params, "keys"):
        names = [str(name) for name in fit.params.index]
    else:
        names = [str(position) for position in range(len(estimates))]
    if len(set(names)) < len(names) or len(errors) != len(estimates):
        raise InputError("Each parameter of a fit needs its own name and standard error; otherwise use `combine`.")
    return dict(zip(names, zip(estimates, errors, strict=True), strict=True))
