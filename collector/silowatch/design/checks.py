"""Refusing sizes and materials that cannot exist."""

import math

from silowatch.errors import InputError

LOWEST_HEIGHT_M = 0.01


def check_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a value outside `low` to `high`, both allowed."""
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{name} must be from {low:g} to {f'{high:g} {unit}'.strip()}, got {value:g}")


def check_diameter(diameter_m: float) -> None:
    check_range("the diameter", diameter_m, 0.1, 100, "m")


def check_height(height_m: float) -> None:
    check_range("the height", height_m, LOWEST_HEIGHT_M, 200, "m")


def check_moisture(moisture_pct: float) -> None:
    if not 0 <= moisture_pct < 100:
        raise InputError(f"the moisture must be at least 0 and below 100 % (wet basis), got {moisture_pct:g}")


def check_wall(friction: float, ratio: float) -> None:
    check_range("the wall friction", friction, 0, 2)
    check_range("the pressure ratio", ratio, 0.01, 1)


def check_unit_weight(unit_weight_kn_m3: float | None) -> None:
    if unit_weight_kn_m3 is not None:
        check_range("the unit weight", unit_weight_kn_m3, 0.1, 30, "kN/m3")


def check_juice_depth(juice_depth_m: float) -> None:
    check_range("the depth of JBR's juice level", juice_depth_m, 0, 30, "m")


def check_bunker_height(height_m: float) -> None:
    check_range("the height", height_m, LOWEST_HEIGHT_M, 30, "m")


def check_machine(machine_tonnes: float) -> None:
    check_range("the machine's weight", machine_tonnes, 0, 200, "tonnes")
