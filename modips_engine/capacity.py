"""How many columns a release of a given size can relate to each other. It needs no data."""

from fractions import Fraction

from modips_engine.boundary.privacy.guarantee import Privacy
from modips_engine.boundary.privacy.prices import price_measurement
from modips_engine.design import Design
from modips_engine.families.latent_class import tuning
from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.latent_class.measuring.allocation import correlation_noise

_MOST_COLUMNS = 10_000
_EPSILONS = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15, 20)


def columns_carried(rows: int, epsilon: float, delta: float) -> int:
    """With one row a person."""
    return _most_columns(rows, Privacy.model_validate({"epsilon": epsilon, "delta": delta}))


def _most_columns(rows: int, privacy: Privacy) -> int:
    """With more than these, the default model's sets are little better than independent columns."""
    low, high = 0, _MOST_COLUMNS
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if _carries(privacy, rows, middle) else (low, middle)
    return low


def design_warnings(design: Design, rows: int) -> list[str]:
    """The rule is the default model's, so a design that can choose another gets none."""
    default = all(isinstance(family, LatentClass) for family in design.candidates)
    return [warning] if default and (warning := _shortfall(rows, len(design.columns), design.privacy)) else []


def _shortfall(rows: int, columns: int, privacy: Privacy) -> str | None:
    """A warning that says what would do, if the rows are too few."""
    most = _most_columns(rows, privacy)
    if columns <= most:
        return None
    remedies = [f"list at most {most} columns"] if most > 1 else []

    def would_do(**changes: float) -> bool:
        return _carries(Privacy.model_validate(privacy.model_dump() | changes), rows, columns)

    if epsilon := next((each for each in _EPSILONS if each > privacy.epsilon and would_do(epsilon=each)), None):
        remedies.append(f"raise ε to {epsilon:g}")
    if privacy.pure and would_do(delta=1e-9):
        remedies.append("allow a δ of 1e-9")
    loss = "little better than independent columns" if columns > 1 else "mostly noise"
    return (
        f"{rows:,} rows are too few for {columns} column{'s' * (columns > 1)} at ε = {float(privacy.epsilon):g}: "
        f"the sets would be {loss}. To mend that, {', or '.join(remedies) or 'gather more rows'}."
    )


def _carries(privacy: Privacy, rows: int, columns: int) -> bool:
    """Whether both the margins and the correlations of so many columns would stand out from the noise."""

    def deviation(share: float) -> float:
        return price_measurement(privacy.cost * Fraction(share), privacy.sums(grouped=True), privacy).deviation

    noise = correlation_noise(columns, deviation(tuning.USUAL_MOMENTS) / rows, privacy.pure)
    most_noise = (tuning.PURE if privacy.pure else tuning.ZCDP).most_noise
    return noise <= most_noise and rows >= tuning.ROWS_A_MARGIN * deviation(1 / columns)
