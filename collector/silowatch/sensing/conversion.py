"""From counts to kPa or metres over a sensor's history, and the optional corrections."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from silowatch.sensing.calibration import Calibration

Floats = NDArray[np.float64]
Times = NDArray[np.int64]

MAX_TEMPERATURE_AGE_MS = 3_600_000
_TEMPERATURE_RANGE_C = (-40.0, 80.0)


def calibrate(
    calibrations: Sequence[Calibration], t_ms: Times, raw: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each reading's value by the calibration valid at its time, and whether it lies in that one's range."""
    if len(calibrations) == 1:
        return calibrations[0].apply(raw), calibrations[0].in_range(raw)
    cuts = np.searchsorted(t_ms, [later.valid_from_ms or 0 for later in calibrations[1:]])
    parts = list(zip(calibrations, np.split(raw, cuts), strict=True))
    return (
        np.concatenate([calibration.apply(part) for calibration, part in parts]),
        np.concatenate([calibration.in_range(part) for calibration, part in parts]),
    )


def temperature_gain(
    t_ms: Times, measured_ms: Times, measured_c: Floats, *, pct_per_c: float, reference_c: float
) -> Floats:
    """What a sensor reads over what it would at `reference_c`. It is 1 with no recent temperature."""
    sound = (measured_c >= _TEMPERATURE_RANGE_C[0]) & (measured_c <= _TEMPERATURE_RANGE_C[1])
    at_ms, degrees_c = np.append(-np.inf, measured_ms[sound]), np.append(reference_c, measured_c[sound])
    latest = np.searchsorted(at_ms, t_ms, side="right") - 1
    recent = t_ms - at_ms[latest] <= MAX_TEMPERATURE_AGE_MS
    return np.where(recent, 1 + pct_per_c / 100 * (degrees_c[latest] - reference_c), 1.0)


def drift_gain(loaded_s: Floats, *, pct_per_decade: float, reference_s: float) -> Floats:
    """What a sensor reads after `loaded_s` under load over what it read after `reference_s`.

    An FSR creeps upwards by a like share for each tenfold of time. NaN means not loaded, and gives 1.
    """
    return 1 + pct_per_decade / 100 * np.log10(np.fmax(loaded_s / reference_s, 1.0))
