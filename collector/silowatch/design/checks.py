"""Refusing sizes and materials that cannot exist."""

import math

from silowatch.errors import InputError


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a value outside `low` to `high`, both allowed."""
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} must be from {low:g} to {f'{high:g} {unit}'.strip()}, got {value:g}")


def check_diameter(diameter_m: float) -> None:
    check_range("the diameter", diameter_m, 0.1, 100, "m")


def check_height(height_m: float) -> None:
    check_range("the height", height_m, 0.01, 200, "m")


def check_moisture(moisture_pct: float) -> None:
    if not 0 <= moisture_pct < 100:
        raise InputError(f"the moisture must be at least 0 and below 100 % (wet basis), got {moisture_pct:g}")


def check_wall(friction: float, ratio: float) -> None:
    check_range("the wall friction", friction, 0, 2)
    check_range("the pressure ratio", ratio, 0.01, 1)
