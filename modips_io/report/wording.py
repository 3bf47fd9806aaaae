"""Numbers and rules, in a reader's words."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from modips_engine.domain.columns import Column

_WIDEST_LABEL = 24
_STAGES = {
    "bins": "Choosing bins",
    "candidates": "Choosing the model",
    "missing": "Missing outcomes",
    "moments": "Measuring correlations",
    "one_way": "Counting each column",
    "pilot": "A first, rough fit",
    "posterior": "The model's parameters",
    "preserve": "Counting preserved tables",
    "rows": "Counting rows",
    "selection": "Choosing tables",
    "shape": "Values within bins",
    "tables": "Counting tables",
    "utility": "Measuring accuracy",
}


def stage(name: str) -> str:
    return _STAGES.get(name) or name.replace("_", " ").capitalize()


def count(value: float) -> str:
    return f"{round(value):,}".replace("-", "−")


def number(value: float) -> str:
    """Three significant digits, or all of a whole number's."""
    return count(value) if abs(value) >= 100 else _written(float(f"{value:.3g}"), grouped=True)


def exact(value: object) -> str:
    """A code or a setting as the spec gave it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0").replace("e-0", "e-") if isinstance(value, float) else str(value)


def amount(value: object, column: Column | None = None) -> str:
    """With its thousands marked, unless its column's values could all be years."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    years = column is not None and column.type == "integer" and column.lower >= 1000 and column.upper <= 2200
    return _written(value, grouped=not years)


def _written(value: float, *, grouped: bool) -> str:
    if value and not 1e-9 <= abs(value) < 1e21:
        return exact(float(value))
    return format(Decimal(str(value + 0)).normalize(), ",f" if grouped else "f").replace("-", "−")


def label_width(labels: Iterable[str]) -> int:
    """In widths of a digit. A longer label wraps."""
    return min(max(6, *(len(label) + 1 for label in labels)), _WIDEST_LABEL)


def odds_factor(epsilon: float) -> str:
    """The guarantee's bound on a ratio of probabilities, rounded up."""
    if epsilon >= 27:
        return f"10 to the power {math.ceil(epsilon / math.log(10)):,}"
    decimals = 0 if epsilon > 4 else max(2, min(12, 1 - math.floor(math.log10(epsilon))))
    return f"{math.ceil(math.exp(epsilon) * 10**decimals) / 10**decimals:,.{decimals}f}"


def rule(fields: dict[str, Any], columns: Mapping[str, Column]) -> str:
    if "less" in fields:
        return "{} is less than {}, unless either is missing.".format(*fields["less"])
    if "at_most" in fields:
        return "{} is at most {}, unless either is missing.".format(*fields["at_most"])
    if "from_first" in fields:
        whose = f" whose {_conditions(fields['when'], columns)}" if fields.get("when") else ""
        bounds = " and ".join(
            f"{name} less the first member's is {_range(ends)}{' days' * (columns[name].type == 'date')}"
            for name, ends in fields["from_first"].items()
        )
        return f"For each later member{whose}, {bounds}, unless either is missing."
    return f"If {_conditions(fields['when'], columns)}, then {_conditions(fields['then'], columns)}."


def member(fields: dict[str, Any], columns: Mapping[str, Column]) -> str:
    """An entry of `household.members`."""
    ends: dict[str, int] = {key: fields[key] for key in ("min", "max") if key in fields}
    many = f"exactly {ends['min']}" if ends.get("min") == ends.get("max") else _range(ends)
    plural = "s" * (ends.get("max", ends.get("min")) != 1)
    return f"It has {many} member{plural} whose {_conditions(fields['where'], columns)}."


def order(keys: Iterable[str]) -> str:
    named = (f"{key[1:]} (descending)" if key.startswith("-") else key for key in keys)
    return f"Members are in order of {', then of '.join(named)}."


def _conditions(conditions: dict[str, list[Any]], columns: Mapping[str, Column]) -> str:
    return " and ".join(
        f"{name} is {' or '.join(_choice(one, columns[name]) for one in choices)}"
        for name, choices in conditions.items()
    )


def _choice(choice: Any, column: Column) -> str:
    if choice is None:
        return "missing"
    if not isinstance(choice, dict):
        label = (column.labels or {}).get(choice)
        return (amount(choice, column) if column.numeric else exact(choice)) + (f" ({label})" if label else "")
    return _range(choice, column)


def _range(given: dict[str, Any], column: Column | None = None) -> str:
    ends = {key: amount(end, column) for key, end in given.items()}
    if "min" in ends and "max" in ends:
        return f"from {ends['min']} to {ends['max']}"
    return f"at least {ends['min']}" if "min" in ends else f"at most {ends['max']}"
