"""What a single count says of the sensor that gave it. Faults that take time to show are in the monitor."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

# The ends of a 16-bit converter. No amplifier reaches them by itself.
_TOP_RAILS = (32767, 65535)
_BOTTOM_RAIL = -32768


class Condition(IntEnum):
    """A reading is usable up to STUCK: it may open an alert. Only a sound one may close it."""

    SOUND = 0
    OUT_OF_RANGE = 1
    STUCK = 2
    SATURATED = 3
    SHORTED = 4
    OPEN = 5
    FAILED = 6
    MISSING = 7

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


def classify(
    raw: NDArray[np.float64],
    in_range: NDArray[np.bool_],
    *,
    open_below_raw: float | None,
    full_scale_raw: float | None,
) -> NDArray[np.int8]:
    """Each count's `Condition`. One count cannot tell saturated from shorted, so both come as saturated."""
    conditions = (~in_range).astype(np.int8)
    at_top = (
        (raw == _TOP_RAILS[0]) | (raw == _TOP_RAILS[1]) if full_scale_raw is None else raw >= full_scale_raw
    )
    conditions[at_top] = Condition.SATURATED
    conditions[raw == _BOTTOM_RAIL if open_below_raw is None else raw < open_below_raw] = Condition.OPEN
    conditions[np.isnan(raw)] = Condition.FAILED
    return conditions
