"""One table's part of the misfit's gradient, as a product of two groups of its dimensions.

A fit takes hundreds of steps over the same small arrays, so each term lists its operations once, on fixed work space.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

from modips_engine.families.latent_class.model.layout import Singles

Operation = Callable[[], object]


@dataclass(frozen=True, eq=False)
class Term:
    left: list[slice]  # where its dimensions lie in the stack of cells
    right: list[slice]
    target: Singles
    precision: Singles
    values: Singles | None = None  # if the target is the sum of each row of the matrix, at these values

    def weigh(self, fitted: Singles) -> None:
        """Turn the model's table into the misfit's slope against it."""
        if self.values is None:
            fitted -= self.target
        else:
            fitted[:] = ((fitted * self.values).sum(axis=1, keepdims=True) - self.target) * self.values
        fitted *= self.precision


class Workspace:
    """The stack of cells × classes and its slope, each plain and times the class weights."""

    def __init__(self, height: int, classes: int) -> None:
        self.factors, self.weighted, self.slope, self.weighted_slope = np.empty((4, height, classes), np.float32)
        self._scratch: dict[tuple[str, int], Singles] = {}

    def operations(self, term: Term) -> list[Operation]:
        """What adds the term to the slopes. The class weights ride on the first factor of the left side."""
        found: list[Operation] = []
        left = self._chain(self.weighted[term.left[0]], term.left[1:], "left", found)
        right = self._chain(self.factors[term.right[0]], term.right[1:], "right", found)
        table = np.empty((len(left[-1]), len(right[-1])), np.float32)
        found += [partial(np.dot, left[-1], right[-1].T, table), partial(term.weigh, table)]
        for spans, chain, first, residual, other in (
            (term.left, left, self.weighted_slope, table, right[-1]),
            (term.right, right, self.slope, table.T, left[-1]),
        ):
            found.append(partial(np.dot, residual, other, slope := self._rows("slope", len(residual))))
            for depth, (span, product) in enumerate(zip(spans[:0:-1], chain[-2::-1], strict=True)):
                cube, own = slope.reshape(len(product), -1, slope.shape[1]), self._rows("own", span.stop - span.start)
                slope = self._rows(f"slope {depth}", len(product))
                found += [
                    partial(np.einsum, "abk,ak->bk", cube, product, out=own),
                    partial(np.add, self.slope[span], own, self.slope[span]),
                    partial(np.einsum, "abk,bk->ak", cube, self.factors[span], out=slope),
                ]
            found.append(partial(np.add, first[spans[0]], slope, first[spans[0]]))
        return found

    def _chain(self, first: Singles, spans: Sequence[slice], side: str, found: list[Operation]) -> list[Singles]:
        """The running Khatri-Rao products."""
        chain = [first]
        for span in spans:
            factor = self.factors[span]
            chain.append(self._rows(f"{side} {len(chain)}", len(chain[-1]) * len(factor)))
            found.append(partial(np.multiply, chain[-2][:, None], factor, chain[-1].reshape(-1, *factor.shape)))
        return chain

    def _rows(self, use: str, rows: int) -> Singles:
        """Terms share their scratch arrays, which so stay in the processor's cache."""
        key = use, max(rows - 1, 63).bit_length()
        if key not in self._scratch:
            self._scratch[key] = np.empty((2 ** key[1], self.factors.shape[1]), np.float32)
        return self._scratch[key][:rows]


@cache
def cheapest_split(shape: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """The two groups of dimensions whose products have the fewest rows."""
    order = sorted(range(len(shape)), key=lambda dimension: shape[dimension])
    lefts = [list(left) for size in range(1, len(shape)) for left in combinations(order, size)]
    splits = [(left, [dimension for dimension in order if dimension not in left]) for left in lefts]
    return min(splits, key=lambda sides: sum(math.prod(shape[i] for i in side) for side in sides if len(side) > 1))
