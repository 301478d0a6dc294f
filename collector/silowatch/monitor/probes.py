"""The condition of each probe, and the level that can be believed of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Ladder, Limits
from silowatch.monitor.memory import Flags, Floats, Memory, any_row
from silowatch.monitor.ticks import Ticks
from silowatch.sensing.health import Condition
from silowatch.times import HOUR_MS

MISSING_AFTER_MS = 2 * HOUR_MS
LOAD_KPA = 3.0  # more than a sensor's offset or what sticks to it, and less than any design line
_LASTING_MS = HOUR_MS
# Without a resistor across the sensor, a cut lead reads as no load. Silage does not let go at once.
_DROP_TO_KPA = 0.3
_SATURATED_FROM_SHARE = 0.75  # of the top of the scale; a leap from lower down is a short
_LOWEST_JUICE_M = -0.25
_STUCK_SAMPLES = 100


@dataclass(frozen=True)
class Probes:
    """A row for each sensor, then one for the juice probe if there is one."""

    reading_ms: Floats  # of the latest sample
    condition: NDArray[np.int8]
    level: Floats  # a fault can raise it above the last sound level, but never lower it
    sound: Flags  # the latest sample was sound
    usable: Flags  # the latest sample tells something of the load
    clears: Flags  # a sound sample at this tick: it may close an alert
    opens: Flags  # a sample at this tick that may open one
    measured: Floats  # the latest usable level, be it sound or not
    lasting_load_ms: Floats  # when the latest load began that has lasted longer than a calibration does


def judge_probes(
    memory: Memory, ticks: Ticks, ladder: Ladder, limits: Limits, uncovered_ms: Floats
) -> Probes:
    """`uncovered_ms` is the time of the logbook entry by which no silage lies against a probe, or NaN."""
    t_ms, fresh = ticks.t_ms, ticks.fresh
    condition = ticks.condition.copy()
    usable = fresh & (condition <= Condition.STUCK)
    measured = memory.hold("measured", usable, ticks.level)
    earlier = np.fmax(memory.before("measured"), memory.two_back("measured", usable))
    condition[(condition == Condition.SATURATED) & (earlier < _SATURATED_FROM_SHARE * ticks.value)] = (
        Condition.SHORTED
    )
    is_sensor = (np.arange(len(fresh)) < len(ladder.sensors))[:, None]
    # A calibration need not reach down to no load.
    condition[(condition == Condition.OUT_OF_RANGE) & is_sensor & (np.abs(ticks.value) < LOAD_KPA)] = (
        Condition.SOUND
    )
    load_ms = memory.since("load_ms", measured >= LOAD_KPA, t_ms)
    lasting_load_ms = memory.hold("lasting_load_ms", t_ms - load_ms >= _LASTING_MS, load_ms, -np.inf)
    uncovered = uncovered_ms >= lasting_load_ms
    if not ladder.imported:
        condition[usable & ~is_sensor & (ticks.value < _LOWEST_JUICE_M)] = Condition.OUT_OF_RANGE
        unguarded = np.array([probe.open_below_raw is None for probe in ladder.probes])[:, None]
        loaded = usable & (ticks.value >= limits.buried_kpa)
        drops = usable & (ticks.value < _DROP_TO_KPA) & (earlier >= LOAD_KPA) & ~uncovered
        # The separation takes a lead that comes back for a pass at first, with no static load under it.
        back = loaded & (ticks.level >= limits.buried_kpa)
        dropped = memory.latch("dropped", drops & is_sensor & unguarded, back | uncovered)
        condition[usable & is_sensor & _stuck(memory, ticks, loaded, limits)] = Condition.STUCK
        condition[usable & dropped] = Condition.OPEN

    reading_ms = memory.hold("reading_ms", fresh, t_ms)
    held = memory.hold("condition", fresh, condition, Condition.SOUND).astype(np.int8)
    if not ladder.imported:
        # Only time in which the rest of the ladder reported counts, or every outage would end in a fault.
        heard_ms = memory.hold("heard_ms", any_row(fresh), t_ms)
        resumed_ms = memory.hold(
            "resumed_ms", heard_ms - memory.before("heard_ms") > MISSING_AFTER_MS / 2, t_ms
        )
        overdue = heard_ms - np.maximum(reading_ms, np.nan_to_num(resumed_ms)) > MISSING_AFTER_MS
        held[memory.latch("missing", overdue, fresh)] = Condition.MISSING

    clears = fresh & (condition == Condition.SOUND)
    sound_level = memory.hold("sound", clears | uncovered & fresh, np.where(clears, ticks.level, np.nan))
    # A saturated sensor bears at least what it last measured.
    telling = (held <= Condition.SATURATED) & (measured == measured)
    return Probes(
        reading_ms=reading_ms,
        condition=held,
        level=np.fmax(sound_level, np.where(telling, measured, np.nan)),
        sound=(held == Condition.SOUND) & (reading_ms == reading_ms),
        usable=telling,
        clears=clears,
        opens=fresh & (condition <= Condition.SATURATED),
        measured=measured,
        lasting_load_ms=lasting_load_ms,
    )


def _stuck(memory: Memory, ticks: Ticks, loaded: Flags, limits: Limits) -> Flags:
    """Under load, a live sensor's count never stays the same for hours."""
    memory.hold("raw", ticks.fresh, ticks.raw)
    moved = ticks.fresh & (ticks.varied | (ticks.raw != memory.before("raw")) | ~loaded)
    still_ms = ticks.t_ms - memory.hold("moved_ms", moved, ticks.t_ms)
    samples = memory.count("still samples", ticks.fresh, moved)
    return (still_ms >= limits.stuck_h * HOUR_MS) & (samples >= _STUCK_SAMPLES)
