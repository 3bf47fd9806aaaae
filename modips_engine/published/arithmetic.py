"""The formulas of derived columns: the factors of an analysis, with arithmetic between them. None is ever run.

whole   := sum [comparison sum]
sum     := product (("+" | "-") product)*
product := signed (("*" | "/") signed)*
signed  := ("-" | "+") signed | atom [("^" | "**") signed]
atom    := ["I" | "log" | "sqrt" | "exp" | "abs"] "(" whole ")" | column [comparison value] | number
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from modips_engine.domain.axis import Floats
from modips_engine.domain.columns import Column
from modips_engine.domain.table import Table
from modips_engine.inference.factors import COMPARISONS, Condition, Domain
from modips_engine.inference.formula import Parser

Kind = Literal["boolean", "integer", "continuous", "date"]

_FUNCTIONS: dict[str, Callable[..., Any]] = {"log": np.log, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs}
_SIGNS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_OPERATIONS = _FUNCTIONS | _SIGNS | COMPARISONS
_COMPARISON = "|".join([*COMPARISONS, "="])
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w)"
_LITERAL = r""""[^"]*"|'[^']*'|[^\s()+*/"']+"""
_DEEPEST = 100


@dataclass(frozen=True)
class Expression:
    kind: Kind
    operation: str | float | Condition | tuple[str, Column]  # or a constant, a comparison with a value, or a column
    operands: tuple["Expression", ...] = ()
    depth: int = 0

    @property
    def names(self) -> list[str]:
        match self.operation:
            case Condition(name=name) | (name, _):
                return [name]
        return [name for operand in self.operands for name in operand.names]

    def values(self, table: Table) -> Floats:
        """NaN if any part is missing, or if any step is not finite."""
        match self.operation:
            case Condition() as condition:
                return condition.values(table)
            case (name, column):
                return numbers(table[name], column)
            case str(operation):
                operands = [operand.values(table) for operand in self.operands]
                with np.errstate(all="ignore"):
                    result = _OPERATIONS[operation](*operands)
                return np.where(np.isfinite([result, *operands]).all(axis=0), result, np.nan)
        return np.full(len(table), self.operation)


def number_kind(column: Column) -> Kind | None:
    """What a column is in arithmetic, where levels stand for themselves. None if some are text."""
    if column.type != "categorical":
        return column.type
    if any(isinstance(level, str) for level in column.categories):
        return None
    return "integer" if all(isinstance(level, int) for level in column.categories) else "continuous"


def numbers(values: Any, column: Column) -> Floats:
    return np.asarray(
        values if column.numeric else np.array([*column.categories, np.nan], np.float64).take(values, mode="clip")
    )


def parse_arithmetic(text: str, columns: Mapping[str, Column]) -> Expression:
    parser = _Arithmetic(text, Domain(columns, {}))
    try:
        expression = parser.whole()
    except RecursionError:
        raise parser.fault("its brackets nest too deep") from None
    parser.need("$", "one of + - * / ^, or the end")
    return expression


class _Arithmetic(Parser):
    def whole(self) -> Expression:
        left = self.sum()
        sign = self.take(_COMPARISON)
        return self.applied("==" if sign == "=" else sign, left, self.sum()) if sign else left

    def sum(self) -> Expression:
        found = self.multiplied()
        while sign := self.take("[+-]"):
            found = self.applied(sign, found, self.multiplied())
        return found

    def multiplied(self) -> Expression:
        found = self.signed()
        while sign := self.take("[*/]"):
            found = self.applied(sign, found, self.signed())
        return found

    def signed(self) -> Expression:
        if sign := self.take("[+-]"):
            return self.applied(sign, Expression("integer", 0.0), self.signed())
        base = self.atom()
        return self.applied("^", base, self.signed()) if self.take(r"\^|\*\*") else base

    def atom(self) -> Expression:
        name = self.column_ahead()
        if "(" not in name and (opening := self.take(r"\w*\(")):
            if (function := opening[:-1]) not in ("", "I", *_FUNCTIONS):
                raise self.fault(f"the only functions are {', '.join(_FUNCTIONS)}, not {function!r}")
            inner = self.whole()
            self.need(r"\)", "')'")
            return self.applied(function, inner) if function in _FUNCTIONS else inner
        if (number := re.match(_NUMBER, self.rest)) and len(number[0]) > len(name):
            if not math.isfinite(value := float(self.take(_NUMBER))):
                raise self.fault(f"{number[0]} is too large a number")
            return Expression("integer" if value.is_integer() else "continuous", value)
        return self.named(self.column())

    def named(self, name: str) -> Expression:
        column = self.domain.columns[name]
        kind = number_kind(column)
        literal = {"date": r"['\"]?[0-9]{4}-", "boolean": r"(?i:true|false)\b"}.get(kind or "", "['\"]") if kind else ""
        if sign := self.take(rf"(?:{_COMPARISON})(?=\s*(?:missing\b|{literal}))"):
            return Expression(
                "boolean", self.condition(name, "==" if sign == "=" else sign, self.need(_LITERAL, "a value"))
            )
        if kind is None:
            raise self.fault(f"the levels of {name!r} are not numbers; compare it with one, as in ({name} == ...)")
        return Expression(kind, (name, column))

    def applied(self, operation: str, *operands: Expression) -> Expression:
        kinds, depth = [operand.kind for operand in operands], 1 + max(operand.depth for operand in operands)
        if depth > _DEEPEST:
            raise self.fault(f"it has over {_DEEPEST} steps; use `sum`, or derive a part of it first")
        return Expression(self.kind_of(operation, kinds), operation, operands, depth)

    def kind_of(self, operation: str, kinds: list[Kind]) -> Kind:
        if operation in COMPARISONS and kinds.count("date") != 1:
            return "boolean"
        if "date" not in kinds:
            return "integer" if operation in ("+", "-", "*", "abs") and "continuous" not in kinds else "continuous"
        if (operation, *kinds) == ("-", "date", "date"):
            return "integer"
        if (operation, *kinds) in (("+", "date", "integer"), ("+", "integer", "date"), ("-", "date", "integer")):
            return "date"
        raise self.fault("a date can only be compared with a date, taken from one, or moved by whole days")
