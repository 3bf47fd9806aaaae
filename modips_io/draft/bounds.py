"""Bounds so round that the extremes of the rows cannot be read from them."""

import datetime
import math

from modips_engine.domain.columns import EPOCH


def round_dates(low: float, high: float) -> tuple[datetime.date, datetime.date]:
    first, last = ((EPOCH + datetime.timedelta(days=day)).year for day in (low, high))
    return datetime.date(max(first // 5 * 5, 1), 1, 1), datetime.date(last // 5 * 5 + 4, 12, 31)


def round_numbers(low: float, high: float, decimals: int) -> tuple[float, float]:
    """To multiples of a power of ten so coarse that neither extreme can be read from them."""
    scale = max(high - low, abs(low) / 10, abs(high) / 10) or 1
    power = max(math.floor(math.log10(scale)), 1 - decimals if decimals < 9 else -100)
    # A few small debts should not stretch the range below zero as far as the incomes stretch it above.
    finer = min(power, math.floor(math.log10(-low)) + 1) if low < 0 < high else power
    finer = max(finer, -decimals) if decimals < 9 else finer
    return _multiple(math.floor(low / 10.0**finer), finer), _multiple(math.ceil(high / 10.0**power), power)


def _multiple(steps: int, power: int) -> float:
    return steps * int(10**power) if 0 <= power < 15 else float(f"{steps}e{power}")
