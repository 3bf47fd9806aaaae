"""Numbers and rules, in a reader's words."""

import math
from typing import Any

_STAGES = {
    "bins": "Choosing bins",
    "candidates": "Choosing the model",
    "missing": "Missing outcomes",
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
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}".replace("e-0", "e-")


def exact(value: object) -> str:
    """A value as the spec gave it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0").replace("e-0", "e-") if isinstance(value, float) else str(value)


def odds_factor(epsilon: float) -> str:
    """The guarantee's bound on a ratio of probabilities, rounded up."""
    if epsilon >= 27:
        return f"10 to the power {math.ceil(epsilon / math.log(10)):,}"
    decimals = 0 if epsilon > 4 else max(2, min(12, 1 - math.floor(math.log10(epsilon))))
    return f"{math.ceil(math.exp(epsilon) * 10**decimals) / 10**decimals:,.{decimals}f}"


def rule(fields: dict[str, Any]) -> str:
    if "less" in fields:
        return "{} is less than {}, unless either is missing.".format(*fields["less"])
    if "at_most" in fields:
        return "{} is at most {}, unless either is missing.".format(*fields["at_most"])
    return f"If {_conditions(fields['when'])}, then {_conditions(fields['then'])}."


def _conditions(conditions: dict[str, list[Any]]) -> str:
    return " and ".join(f"{name} is {' or '.join(map(_choice, choices))}" for name, choices in conditions.items())


def _choice(choice: Any) -> str:
    if not isinstance(choice, dict):
        return "missing" if choice is None else exact(choice)
    if "min" in choice and "max" in choice:
        return f"from {exact(choice['min'])} to {exact(choice['max'])}"
    return f"at least {exact(choice['min'])}" if "min" in choice else f"at most {exact(choice['max'])}"
