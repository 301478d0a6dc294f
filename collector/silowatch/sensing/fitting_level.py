"""Two-point calibration of a juice level probe."""

from silowatch.errors import InputError
from silowatch.sensing.calibration import Calibration

WATER_KG_M3 = 1000.0


def fit_level(
    points: list[tuple[float, float]],
    *,
    juice_density_kg_m3: float = WATER_KG_M3,
    probe_height_m: float = 0.0,
) -> Calibration:
    """A probe's line through two (raw, metres of water above it) points, as juice level above the floor.

    The probe senses pressure, so a denser liquid stands lower for the same count.
    """
    (low_raw, low_m), (high_raw, high_m) = sorted(points, key=lambda point: point[1])
    if low_m < 0 or high_m > 100:
        raise InputError("expected depths from 0 to 100 m")
    if high_m - low_m < 0.1:
        raise InputError("the two depths are less than 0.1 m apart; use a deeper pipe")
    if not 1e-9 < abs(high_raw - low_raw) < 1e12:
        raise InputError("expected a different count at each depth; check the probe and its wiring")
    if not 900 <= juice_density_kg_m3 <= 1300:
        raise InputError(f"expected a juice density from 900 to 1300 kg/m3, got {juice_density_kg_m3:g}")
    if not 0 <= probe_height_m <= 100:
        raise InputError(f"expected a probe height from 0 to 100 m, got {probe_height_m:g}")
    ratio = WATER_KG_M3 / juice_density_kg_m3
    gain = ratio * (high_m - low_m) / (high_raw - low_raw)
    return Calibration.linear(gain, ratio * low_m - gain * low_raw + probe_height_m, unit="m")
