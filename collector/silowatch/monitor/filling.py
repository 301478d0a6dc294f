"""The stage and fill height at each tick: by the logbook where it is current, else by the sensors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Limits
from silowatch.monitor.logbook import Logbook, Stage
from silowatch.monitor.memory import Flags, Floats, Memory, any_row
from silowatch.times import DAY_MS, HOUR_MS, SECOND_MS

_SAME_VEHICLE_MS = 10 * SECOND_MS
_BUSY_WITHIN_MS = HOUR_MS
_PASSES_THAT_OUTDATE = 60  # more than packs one layer
_UNLOGGED_LOAD_MS = HOUR_MS  # longer than a calibration with the bladder
_LAST_SEASON_MS = 30 * DAY_MS


@dataclass(frozen=True)
class Logged:
    """What the logbook says at each tick, and since when. NaN where it is silent."""

    stage: Floats
    stage_ms: Floats
    fill_m: Floats
    fill_ms: Floats

    @classmethod
    def at(cls, logbook: Logbook, t_ms: NDArray[np.int64]) -> "Logged":
        return cls(*logbook.stages.at(t_ms), *logbook.fill_heights.at(t_ms))


@dataclass(frozen=True)
class Cover:
    """What the sensors say. One that is faulty or has not reported is neither `buried` nor `clear`."""

    heights_m: Floats  # a column
    buried: Flags
    clear: Flags
    bare: Flags  # for each tick: no sensor bears a load


@dataclass(frozen=True)
class Filling:
    stage: NDArray[np.int8]
    fill_m: Floats  # where estimated, the highest that it can be
    least_fill_m: Floats
    estimated: Flags


def judge_filling(
    memory: Memory,
    t_ms: NDArray[np.int64],
    pass_ended: Flags,
    cover: Cover,
    logged: Logged,
    *,
    wall_height_m: float,
    limits: Limits,
) -> Filling:
    memory.hold("pass_ms", pass_ended, t_ms, -np.inf)
    vehicle = pass_ended & (t_ms - memory.before("pass_ms") > _SAME_VEHICLE_MS)
    # A silo that stands bare a month after an entry has been emptied since.
    last_season_ms = memory.hold("bare_ms", cover.bare, t_ms, -np.inf) - _LAST_SEASON_MS
    said = np.where(logged.stage_ms < last_season_ms, np.nan, logged.stage)
    said = np.where(logged.stage == Stage.EMPTY, logged.stage, said)
    said_m = np.where(logged.fill_ms < last_season_ms, np.nan, logged.fill_m)

    loaded_ms = memory.since("loaded_ms", any_row(cover.buried), t_ms)
    filling = _is_filling(memory, t_ms, vehicle, said, logged.stage_ms == t_ms, loaded_ms, limits)
    refilled = (loaded_ms > logged.stage_ms) & (t_ms - loaded_ms >= _UNLOGGED_LOAD_MS)
    logged_empty = (said == Stage.EMPTY) & ~refilled & ~filling
    seen_empty = np.isnan(said) & np.isnan(said_m) & cover.bare & cover.clear.all(axis=0) & ~filling
    empty = logged_empty | seen_empty

    passes = memory.count("passes since fill", vehicle, logged.fill_ms == t_ms)
    clear_ms = memory.hold("clear_ms", cover.clear, t_ms, -np.inf)
    overgrown = cover.buried & (cover.heights_m > said_m) & ((passes > 0) | (clear_ms >= logged.fill_ms))
    outgrown = any_row(overgrown) | (passes >= _PASSES_THAT_OUTDATE) & (said != Stage.STORAGE)
    estimated = (np.isnan(said_m) | outgrown) & ~logged_empty

    least_m = np.fmax(said_m, (cover.heights_m * cover.buried).max(axis=0, initial=0))
    free_above = cover.clear & (cover.heights_m > least_m) & filling
    most_m = np.where(free_above, cover.heights_m, wall_height_m).min(axis=0, initial=wall_height_m)
    fill_m = np.where(empty, 0.0, np.where(estimated, np.maximum(least_m, most_m), said_m))
    return Filling(
        stage=np.where(empty, Stage.EMPTY, np.where(filling, Stage.FILLING, Stage.STORAGE)).astype(np.int8),
        fill_m=fill_m,
        least_fill_m=np.where(estimated & ~empty, least_m, fill_m),
        estimated=estimated,
    )


def _is_filling(
    memory: Memory,
    t_ms: NDArray[np.int64],
    vehicle: Flags,
    said: Floats,
    just_said: Flags,
    loaded_ms: Floats,
    limits: Limits,
) -> Flags:
    lapse_ms = limits.filling_lapse_h * HOUR_MS
    announced = just_said & (said == Stage.FILLING)
    memory.hold("activity_ms", vehicle | announced, t_ms, -np.inf)
    lapsed = t_ms - memory.before("activity_ms") > lapse_ms

    memory.hold("vehicle_ms", vehicle, t_ms, -np.inf)
    busy = t_ms - memory.two_back("vehicle_ms", vehicle) <= _BUSY_WITHIN_MS
    # One stray pass must not put the lower filling line on a silo that has long been full.
    settled = (said == Stage.EMPTY) | (t_ms - loaded_ms > lapse_ms)
    begins = announced | vehicle & (busy | ~settled) & (said != Stage.STORAGE)
    return memory.latch("filling", begins, lapsed | just_said)
