"""The stage and fill height at each tick: by the logbook where it is current, else by the sensors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Limits
from silowatch.monitor.logbook import Logbook, Stage
from silowatch.monitor.memory import Flags, Floats, Memory, any_row
from silowatch.monitor.probes import LOAD_KPA
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS

_SAME_VEHICLE_MS = 10 * SECOND_MS
_BUSY_WITHIN_MS = HOUR_MS
_PASSES_OF_A_LAYER = 6
_TWO_LAYERS_KPA = 1.2
_PAUSE_MS = DAY_MS
_BARE_MS = 10 * MINUTE_MS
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


@dataclass(frozen=True, kw_only=True)
class Cover:
    """What the sensors say. One that is faulty or has not reported is neither `buried` nor `clear`."""

    heights_m: Floats  # a column
    static_kpa: Floats
    buried: Flags
    clear: Flags
    bare: Flags  # for each tick: no sensor bears a load, though one should if the logbook were right
    lasting_load_ms: Floats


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
    emptied = t_ms - memory.since("bare_ms", cover.bare, t_ms) >= _BARE_MS
    last_season_ms = memory.hold("emptied_ms", emptied, t_ms, -np.inf) - _LAST_SEASON_MS
    refilled = any_row(cover.lasting_load_ms > logged.stage_ms)
    outdated = np.where(logged.stage == Stage.EMPTY, refilled, logged.stage_ms < last_season_ms)
    said = np.where(outdated, np.nan, logged.stage)
    said_m = np.where(logged.fill_ms < last_season_ms, np.nan, logged.fill_m)

    filling = _is_filling(memory, t_ms, vehicle, said, logged.stage_ms == t_ms, cover, limits)
    logged_empty = (said == Stage.EMPTY) & ~filling
    seen_empty = np.isnan(said) & np.isnan(said_m) & cover.clear.all(axis=0) & cover.bare & ~filling
    empty = logged_empty | seen_empty
    outgrown = _is_outgrown(memory, t_ms, vehicle, said_m, logged.fill_ms, cover)
    estimated = (np.isnan(said_m) | outgrown) & ~logged_empty

    # Silage that has covered a sensor since the entry is still there if that sensor fails.
    covered = (memory.hold("buried_ms", cover.buried, t_ms, -np.inf) >= logged.fill_ms) & (said_m == said_m)
    least_m = np.fmax(said_m, (cover.heights_m * (cover.buried | covered)).max(axis=0, initial=0))
    # In storage, silage may shrink away from a sensor. One above a logged height was never covered, though.
    free_above = cover.clear & (cover.heights_m > least_m) & (filling | (said_m == said_m))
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
    cover: Cover,
    limits: Limits,
) -> Flags:
    lapse_ms = limits.filling_lapse_h * HOUR_MS
    announced = just_said & (said == Stage.FILLING)
    memory.hold("activity_ms", vehicle | announced, t_ms, -np.inf)
    lapsed = t_ms - memory.before("activity_ms") > lapse_ms

    # A loader at feed-out must not put the lower filling line on silage that has long stood in its juice.
    settled = t_ms - memory.since("loaded_ms", any_row(cover.static_kpa >= LOAD_KPA), t_ms) > lapse_ms
    memory.hold("vehicle_ms", vehicle, t_ms, -np.inf)
    busy = t_ms - memory.two_back("vehicle_ms", vehicle) <= _BUSY_WITHIN_MS
    packing = vehicle & ~settled & (said != Stage.STORAGE) & (busy | (said != Stage.EMPTY))
    return memory.latch("filling", announced | packing, lapsed | just_said)


def _is_outgrown(
    memory: Memory, t_ms: NDArray[np.int64], vehicle: Flags, said_m: Floats, said_ms: Floats, cover: Cover
) -> Flags:
    """Whether the sensors have shown, since the fill height was logged, that the silage is higher."""
    just_said = said_ms == t_ms
    passes = memory.count("passes since fill", vehicle, just_said)
    clear_ms = memory.hold("clear_ms", cover.clear, t_ms, -np.inf)
    arrived = (passes > 0) | (clear_ms >= said_ms) | (cover.lasting_load_ms > said_ms)
    newly_buried = cover.buried & (cover.heights_m > said_m) & arrived

    # Only a rise between passes counts, since one that comes while nobody is packing is the overload itself.
    resumed = vehicle & ((passes == 1) | (t_ms - memory.before("vehicle_ms") > _PAUSE_MS))
    first_kpa = memory.hold("first pass_kpa", np.broadcast_to(resumed, cover.buried.shape), cover.static_kpa)
    risen = (
        vehicle & (passes >= _PASSES_OF_A_LAYER) & any_row(cover.static_kpa - first_kpa >= _TWO_LAYERS_KPA)
    )
    return memory.latch("outgrown", any_row(newly_buried) | risen, just_said)
