"""A cheap test of raw counts, which passes only those that are too low to be an overloading pass."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from silowatch.farm import Ladder, Silo
from silowatch.messages import Batch
from silowatch.monitor import lines
from silowatch.monitor.latest import Latest
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.converting import Correction

_FILL_STEP_M = 0.01
_MARGIN_SHARE = 0.97  # for a line between two of those steps, and for the temperature until the next round
_NOTHING_KNOWN = math.inf, -math.inf, -math.inf


class CalmCounts:
    """No count is calm until `follow` has been told of its sensor. `holds` may be asked on another thread."""

    def __init__(self, silo: Silo, ladder: Ladder) -> None:
        self._silo, self._sensors = replace(silo, ladders=()), ladder.sensors
        self._bounds_kpa: dict[str, float] = {}  # before corrections
        self._judged_ms = 0
        # Two calm counts, and the higher of their loads. Calibrations are monotone, so few need converting.
        self._known: dict[str, tuple[float, float, float]] = {}

    def follow(self, latest: Latest, corrections: Mapping[str, Correction]) -> None:
        least_m = math.floor(10 * latest.extent.least_m) / 10
        self._judged_ms = latest.t_ms or 0
        self._bounds_kpa = {
            sensor.channel: one.zero + one.gain * _lowest_limit_kpa(self._silo, sensor.height_m, least_m)
            for sensor in self._sensors
            if (one := corrections.get(sensor.channel))
        }

    def holds(self, batch: Batch) -> bool:
        for sensor in self._sensors:
            if not (counts := sorted([c for c in batch.raw.get(sensor.channel, ()) if c is not None])):
                continue
            bound_kpa = self._bounds_kpa.get(sensor.channel, -math.inf)
            known = self._known.get(sensor.channel, _NOTHING_KNOWN)
            low, high, kpa = known if known[2] < bound_kpa else _NOTHING_KNOWN
            if counts[0] < low or counts[-1] > high:
                ends = min(counts[0], low), max(counts[-1], high)
                past = sum((one.valid_from_ms or 0) <= self._judged_ms for one in sensor.calibration[1:])
                kpa = max(one.apply(ends).max() for one in sensor.calibration[past:])
                if not kpa < bound_kpa:
                    return False
                self._known[sensor.channel] = (*ends, kpa)
        return True


@lru_cache(maxsize=4096)
def _lowest_limit_kpa(silo: Silo, height_m: float, least_m: float) -> float:
    """For a pass, at any stage and any fill that the evidence still allows."""
    if silo.kind == "tower":
        return _MARGIN_SHARE * lines.LEAST_TOWER_LINE_KPA
    from_m = max(least_m, height_m + 1e-6)
    fills_m = np.arange(from_m, max(silo.rated_fill_m, from_m) + 2 * _FILL_STEP_M, _FILL_STEP_M)
    limits_kpa = (lines.bunker_pass_line_kpa(silo, stage, fills_m, fills_m, height_m) for stage in Stage)
    return _MARGIN_SHARE * min(float(kpa.min()) for kpa in limits_kpa)
