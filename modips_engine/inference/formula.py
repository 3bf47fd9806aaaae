"""Reading formulas and conditions. They are parsed by this small grammar, and nothing in them is ever run.

formula := factor "~" ["-"] term (("+" | "-") term)*
term    := "0" | "1" | cross ("*" cross)*
cross   := factor ((":" | "and") factor)*
factor  := ("C" | "log" | "sqrt") "(" column ")" | ["I"] "(" simple ")" | simple
simple  := column [("^" | "**") digit | comparison value]
column  := name | "size" | "count(" cross ")" | summary "(" name ("+" name)* ")"
summary := "sum" | "per_member" | "min" | "max" | "first"
"""

import datetime
import math
import re
from dataclasses import dataclass

from modips_engine.domain.columns import Column, as_number
from modips_engine.domain.spelling import nearest
from modips_engine.errors import InputError
from modips_engine.inference import households
from modips_engine.inference.factors import COMPARISONS, Cells, Computed, Condition, Domain, Factor, Number

Term = tuple[Factor, ...]  # the product of its factors; the empty one is the intercept

MAX_TERMS = 500

_POWERS = {"log": 0.0, "sqrt": 0.5}
_VALUE = r""""[^"]*"|'[^']*'|[^\s()+*:~"']+"""


@dataclass(frozen=True)
class Formula:
    text: str
    response: Factor
    terms: tuple[Term, ...]

    @property
    def factors(self) -> tuple[Factor, ...]:
        return tuple(dict.fromkeys([self.response, *(factor for term in self.terms for factor in term)]))


def parse_formula(text: str, domain: Domain) -> Formula:
    parser = Parser(text, domain)
    response = parser.factor()
    parser.need("~", "'~', as in 'y ~ a + b'")
    terms: dict[frozenset[Factor], Term] = {frozenset(): ()}
    sign = parser.take("-") or "+"
    while sign:
        constant = parser.take(r"[01](?=\s*(?:[+-]|$))")
        adds = (sign == "+") != (constant == "0")  # "+ 0" removes the intercept, as "- 1" does
        for term in [()] if constant else parser.product():
            if adds:
                terms.setdefault(frozenset(term), term)
            else:
                terms.pop(frozenset(term), None)
        sign = parser.take("[+-]")
    parser.need("$", "'+' or the end")
    if not terms:
        raise InputError(f"{text!r} leaves nothing to estimate: name a term after '~'.")
    if any(response in term for term in terms):
        raise InputError(f"{text!r} has {response.text} on both sides: remove it from the right.")
    return Formula(text.strip(), response, tuple(sorted(terms.values(), key=len)))


def parse_term(text: str, domain: Domain) -> Term:
    """One factor, or several joined by ':'."""
    parser = Parser(text, domain)
    term = parser.cross()
    parser.need("$", "the end (quote a value that has spaces or signs)")
    return term


def parse_conditions(text: str, domain: Domain) -> list[Condition]:
    """One, or several joined by 'and'."""
    term = parse_term(text, domain)
    if len(conditions := [each for each in term if isinstance(each, Condition)]) == len(term):
        return conditions
    raise InputError(f"{text!r} is not a condition. Compare one column with a value, as in 'age >= 18'.")


class Parser:
    def __init__(self, text: str, domain: Domain) -> None:
        self.text, self.rest, self.domain = text, text.strip(), domain

    def take(self, pattern: str) -> str:
        found = re.match(pattern, self.rest)
        if found:
            self.rest = self.rest[found.end() :].lstrip()
        return found[0] if found else ""

    def need(self, pattern: str, what: str) -> str:
        if not re.match(pattern, self.rest):
            raise self.fault(f"expected {what} {f'at {self.rest[:20]!r}' if self.rest else 'at the end'}")
        return self.take(pattern)

    def fault(self, reason: str) -> InputError:
        return InputError(f"Cannot read {self.text!r}: {reason}.")

    def product(self) -> list[Term]:
        terms = [self.cross()]
        while self.take(r"\*"):
            other = self.cross()
            terms += [other, *(tuple(dict.fromkeys(term + other)) for term in terms)]
            if len(terms) > MAX_TERMS:
                raise self.fault(f"it has over {MAX_TERMS} terms")
        return terms

    def cross(self) -> Term:
        factors = [self.factor()]
        while joint := self.take(r":|and(?=[\s(])"):
            factors.append(self.factor())
            if joint == "and" and not all(isinstance(each, Condition) for each in factors[-2:]):
                raise self.fault("'and' stands between two conditions")
        return tuple(dict.fromkeys(factors))

    def factor(self) -> Factor:
        opening = "" if "(" in self.column_ahead() else self.take(r"(?:C|log|sqrt|I|)\(")
        if not opening:
            return self.simple()
        function = opening[:-1]
        if function in ("", "I"):
            factor = self.simple()
        elif function == "C":
            name = self.column()
            factor = Cells(name, self.domain.axis(name))
        else:
            name = self.column()
            factor = self.number(f"{function}({name})", name, _POWERS[function])
        self.need(r"\)", "')'")
        return factor

    def simple(self) -> Factor:
        name = self.column()
        if self.take(r"\^|\*\*"):
            power = self.need(r"[2-9](?![\d.])", "a power from 2 to 9")
            return self.number(f"{name}^{power}", name, int(power))
        if comparison := self.take("|".join([*COMPARISONS, "="])):
            value = self.need(_VALUE, "a value")
            return self.condition(name, "==" if comparison == "=" else comparison, value)
        return self.domain.factor(name)

    def column_ahead(self) -> str:
        """The longest name that fits, so that one with spaces or hyphens needs no quoting."""
        ahead = [name for name in self.domain.columns if re.match(re.escape(name) + r"(?!\w)", self.rest)]
        return max(ahead, key=len, default="")

    def column(self) -> str:
        ahead = self.column_ahead()
        if "(" not in ahead and (opening := self.take(rf"(?:{'|'.join(households.FUNCTIONS)})\(")):
            return self.of_household(opening[:-1])
        if self.domain.households and not ahead and self.take(rf"{households.SIZE}(?![\w(])"):
            return households.count(households.SIZE, (), self.domain.households)
        return self.stored()

    def of_household(self, function: str) -> Computed:
        if self.domain.households is None:
            raise self.fault(f"{function}() is over a household's members, and needs a release of whole households")
        if function == "count":
            terms = () if self.rest.startswith(")") else self.cross()
            conditions = [each for each in terms if isinstance(each, Condition) and not isinstance(each.name, Computed)]
            if len(conditions) < len(terms):
                raise self.fault("count() takes conditions on a member's own columns, as in count(age < 18)")
            text = f"count({' and '.join(each.text for each in conditions)})"
            computed = households.count(text, conditions, self.domain.households)
        else:
            names = [self.stored()]
            while self.take(r"\+"):
                names.append(self.stored())
            computed = households.summary(function, names, self.domain, self.domain.households)
        self.need(r"\)", "')'")
        return computed

    def stored(self) -> str:
        name = self.take(re.escape(self.column_ahead())) or self.need(r"`[^`]+`|[\w.]+\(?", "a column")
        if name in self.domain.columns or (name := name.strip("`")) in self.domain.columns:
            return name
        if name.endswith("("):
            others = f", and over a household's columns {', '.join(households.FUNCTIONS)}" * bool(
                self.domain.households
            )
            raise self.fault(f"the only functions are C, I, log and sqrt{others}, not {name[:-1]!r}")
        meant = nearest(name, self.domain.columns)
        hint = f"the nearest is {meant!r}" if meant else f"it has {_listed(list(self.domain.columns))}"
        raise self.fault(f"the release has no column {name!r}; {hint}")

    def number(self, text: str, name: str, power: float) -> Number:
        if not self.domain.column(name).numeric:
            raise self.fault(f"{text} needs a numeric column")
        return Number(text, name, power)

    def condition(self, name: str, comparison: str, value: str) -> Condition:
        column, text, compare = self.domain.column(name), f"{name} {comparison} {value}", COMPARISONS[comparison]
        ordered, levels = comparison not in ("==", "!="), column.categories
        if value == "missing" and value not in levels and not ordered:
            by_code = () if column.numeric else (*[compare(False, True)] * len(levels), compare(True, True))
            return Condition(text, name, comparison, by_code=tuple(map(float, by_code)))
        value = value[1:-1] if value[0] in "'\"" else value
        if column.numeric:
            return Condition(text, name, comparison, self.quantity(value, dated=column.type == "date"))
        if not ordered:
            wanted = self.level(name, column, value)
            answers = [compare(code, wanted) for code in range(len(levels))]
        elif any(isinstance(level, str) for level in levels):
            raise self.fault(f"the levels of {name!r} have no order, so compare with == or !=")
        else:
            answers = [compare(level, self.quantity(value, dated=False)) for level in levels]
        return Condition(text, name, by_code=(*map(float, answers), math.nan))

    def quantity(self, value: str, dated: bool) -> float:
        try:
            number = as_number(datetime.date.fromisoformat(value)) if dated else float(value)
        except ValueError:
            number = math.nan
        if math.isnan(number):
            raise self.fault(f"{value!r} is not a {'date such as 2020-12-31' if dated else 'number'}")
        return number

    def level(self, name: str, column: Column, value: str) -> int:
        """A level is named as it is stored, or else by its label."""
        spelled = [str(level) for level in column.categories]
        labelled = [(column.labels or {}).get(level) for level in column.categories]
        if column.type == "boolean":
            value = {"false": "False", "0": "False", "true": "True", "1": "True"}.get(value.lower(), value)
        for names in (spelled, labelled):
            if value in names:
                return names.index(value)
        raise self.fault(f"{name!r} has no level {value!r}; it has {_listed(spelled)}")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
