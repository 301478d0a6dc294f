"""Quality flags: what a reader should know about a row before using it."""

from enum import IntFlag, auto
from functools import cache

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Farm
from silowatch.sensing.health import Condition

Bits = NDArray[np.uint32]


class Flag(IntFlag):
    OUT_OF_RANGE = auto()
    STUCK = auto()
    SATURATED = auto()
    SHORTED = auto()
    OPEN = auto()
    FAILED = auto()
    MISSING = auto()
    TIME_ESTIMATED = auto()
    FILL_ESTIMATED = auto()
    MACHINE_STANDING = auto()
    UNSTEADY = auto()
    INCOMPLETE = auto()
    ZEROED = auto()
    TEMPERATURE_CORRECTED = auto()
    DRIFT_CORRECTED = auto()
    IMPORTED = auto()
    SIMULATED = auto()

    def where(self, holds: NDArray[np.bool_] | list[bool]) -> Bits:
        return np.asarray(holds, dtype=np.bool_) * np.uint32(self)


MEANINGS = {
    Flag.OUT_OF_RANGE: "The count lies outside the calibrated range, so the value is extrapolated.",
    Flag.STUCK: "The count has not changed for hours under load.",
    Flag.SATURATED: "The count is at the top of the scale; the true value is at least that.",
    Flag.SHORTED: "The sensor is shorted.",
    Flag.OPEN: "The sensor's circuit is open.",
    Flag.FAILED: "The board could not take the reading.",
    Flag.MISSING: "The sensor is absent while the rest of its ladder reports.",
    Flag.TIME_ESTIMATED: "The board had no clock; the time is the latest that is possible.",
    Flag.FILL_ESTIMATED: "No current fill height was logged; the depth is the greatest that is possible.",
    Flag.MACHINE_STANDING: "A machine seems to stand at the wall, and the static pressure includes it.",
    Flag.UNSTEADY: "The static level after the pass differs from that before.",
    Flag.INCOMPLETE: "A gap or the end of the data cuts the pass.",
    Flag.ZEROED: "A logged zero has been subtracted.",
    Flag.TEMPERATURE_CORRECTED: "The sensor's temperature correction is on.",
    Flag.DRIFT_CORRECTED: "The sensor's drift correction is on.",
    Flag.IMPORTED: "The value comes from a file.",
    Flag.SIMULATED: "The site is simulated. Nothing was measured.",
}

_OF_CONDITION = np.array([Flag[one.name] if one else 0 for one in Condition], dtype=np.uint32)


def condition_flags(conditions: NDArray[np.int8]) -> Bits:
    if not conditions.any():
        return np.zeros(len(conditions), dtype=np.uint32)
    return _OF_CONDITION[conditions]


def site_flags(farm: Farm) -> int:
    return int(Flag.SIMULATED) if farm.site.simulated else 0


@cache
def flag_words(bits: int) -> str:
    return " ".join(str(flag.name).lower().replace("_", "-") for flag in Flag(bits))
