"""A cheap test of raw counts, which passes only those that no rule could take for an overloading pass."""

import math
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from silowatch.farm import Ladder, Sensor, Silo
from silowatch.messages import Batch
from silowatch.monitor import lines
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.converting import MAX_ZERO_KPA
from silowatch.sensing.conversion import TEMPERATURE_RANGE_C

_FILL_STEP_M = 0.01
_MARGIN_SHARE = 0.98  # for what a line can dip between two of those steps


class CalmCounts:
    """It knows nothing of the fill, the stage or the logbook, so nothing that changes can outdate it."""

    def __init__(self, silo: Silo, ladder: Ladder) -> None:
        self._silo, self._sensors = silo, ladder.sensors
        # Calibrations are monotone, so all between two calm counts is calm, and few need converting.
        self._known = {sensor.channel: (math.inf, -math.inf) for sensor in ladder.sensors}

    def holds(self, batch: Batch) -> bool:
        for sensor in self._sensors:
            counts = [count for count in batch.raw.get(sensor.channel, ()) if count is not None]
            if not counts:
                continue
            low, high = self._known[sensor.channel]
            counts.sort()
            if counts[0] < low or counts[-1] > high:
                ends = min(counts[0], low), max(counts[-1], high)
                if not self._are_calm(sensor, ends):
                    return False
                self._known[sensor.channel] = ends
        return True

    def _are_calm(self, sensor: Sensor, counts: tuple[float, float]) -> bool:
        """Even by the harshest calibration, zero and temperature. A drift correction only lowers a load."""
        kpa = max(one.apply(counts).max() for one in sensor.calibration) + MAX_ZERO_KPA
        gain = 1.0
        if warmth := sensor.temperature_correction:
            gain += min(warmth.pct_per_c / 100 * (c - warmth.reference_c) for c in TEMPERATURE_RANGE_C)
        return bool(kpa < gain * _lowest_pass_limit_kpa(replace(self._silo, ladders=()), sensor.height_m))


@lru_cache(maxsize=1024)
def _lowest_pass_limit_kpa(silo: Silo, height_m: float) -> float:
    """At any fill and stage."""
    if silo.kind == "tower":
        return lines.LEAST_TOWER_LINE_KPA
    fills_m = np.arange(height_m + 1e-6, max(silo.rated_fill_m, height_m) + 2 * _FILL_STEP_M, _FILL_STEP_M)
    limits_kpa = (lines.bunker_pass_line_kpa(silo, stage, fills_m, fills_m, height_m) for stage in Stage)
    return _MARGIN_SHARE * min(float(kpa.min()) for kpa in limits_kpa)
