"""When alerts open and close. A doubtful reading may open one, but only a sound reading closes it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from silowatch.farm import Limits, Silo
from silowatch.monitor.alerts import Level
from silowatch.monitor.lines import moment_limit_knm
from silowatch.monitor.memory import Flags, Memory, any_row
from silowatch.monitor.wall import Wall
from silowatch.sensing.health import Condition
from silowatch.times import MINUTE_MS, SECOND_MS

_FAULT_OPENS_MS = MINUTE_MS
_FAULT_CLOSES_MS = 5 * MINUTE_MS
_CLIPPED_CLOSES_MS = 30 * MINUTE_MS
_LEAST_JUICE_M = 0.1
_JUICE_CLOSES_M = 0.075  # lower than where it opened


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What is amiss at each tick. The first three and `faulty` have a row for each sensor or probe."""

    near_line: Flags
    over_line: Flags
    pass_over_line: Flags
    over_line_begins: Flags
    over_moment: Flags
    juice_high: Flags
    faulty: Flags

    @cached_property
    def sensor_levels(self) -> NDArray[np.int8]:
        levels = self.near_line.astype(np.int8)
        levels[self.over_line | self.pass_over_line] = Level.WARNING
        return levels

    @cached_property
    def pressure_levels(self) -> NDArray[np.int8]:
        levels: NDArray[np.int8] = self.sensor_levels.max(axis=0, initial=Level.OK)
        levels[self.over_moment] = Level.CRITICAL
        return levels


def apply_rules(memory: Memory, wall: Wall, silo: Silo, limits: Limits) -> Findings:
    t_ms, count = wall.ticks.t_ms, len(wall.static_kpa)
    opens, clears = wall.probes.opens[:count], wall.probes.clears[:count]
    closing, watching, hold_ms = limits.close_pct / 100, limits.watch_pct / 100, limits.hold_s * SECOND_MS

    share = wall.static_kpa / wall.static_limit_kpa
    over_ms = memory.since("over_ms", share > 1, t_ms)
    # A step that looks like a machine is no reason to end a warning, so closing goes by the line itself.
    eased = clears & ~(wall.static_kpa >= closing * wall.design_kpa)
    over_line = memory.latch("over", opens & (t_ms - over_ms >= hold_ms), eased | wall.uncovered)

    pass_share = wall.ticks.pass_kpa[:count] / wall.pass_limit_kpa
    quiet_ms = t_ms - memory.hold("hard pass_ms", pass_share >= closing, t_ms)
    quiet = clears & (quiet_ms >= limits.pass_quiet_min * MINUTE_MS)
    pass_over_line = memory.latch("pass over", pass_share > 1, quiet | wall.uncovered)

    over_moment = np.zeros(len(t_ms), dtype=np.bool_)
    if limit_knm := moment_limit_knm(silo):
        bent_ms = memory.since("bent_ms", wall.moment_knm > limit_knm, t_ms)
        eased_moment = ~(wall.moment_knm >= closing * limit_knm) & (
            any_row(clears) | wall.uncovered.all(axis=0)
        )
        over_moment = memory.latch("bent", any_row(opens) & (t_ms - bent_ms >= hold_ms), eased_moment)

    # A warning that closes ends its episode. The watch comes back only once the level has been below it.
    near = memory.latch(
        "near", opens & (share >= watching), clears & ~(share >= closing * watching) | wall.uncovered
    )
    alarmed = any_row(over_line | pass_over_line) | over_moment
    memory.latch("alarmed", alarmed, ~alarmed)
    ended = (memory.before("alarmed") > alarmed) & ~any_row(share >= closing)
    near_line = near & ~memory.latch("near spent", near & ended, ~near | opens & (share > 1))

    return Findings(
        near_line=near_line,
        over_line=over_line,
        pass_over_line=pass_over_line,
        over_line_begins=any_row(over_line) & ~any_row(memory.before("over") > 0),
        over_moment=over_moment,
        juice_high=_juice_high(memory, wall, silo, limits),
        faulty=_faulty(memory, wall),
    )


def _juice_high(memory: Memory, wall: Wall, silo: Silo, limits: Limits) -> Flags:
    """The bunker lines take the juice to stay 1.5 m below the surface. A tower's line takes it in."""
    highest_m = wall.filling.fill_m - limits.juice_clearance_m
    over_m = np.where(highest_m > 0, wall.juice_m - np.maximum(highest_m, _LEAST_JUICE_M), np.nan)
    high = (over_m > 0) & (silo.kind == "bunker")
    return memory.latch("juice", high, ~(over_m >= -_JUICE_CLOSES_M))


def _faulty(memory: Memory, wall: Wall) -> Flags:
    t_ms, bad = wall.ticks.t_ms, wall.probes.condition != Condition.SOUND
    confirmed = wall.ticks.fresh | (wall.probes.condition == Condition.MISSING)
    opens = confirmed & (t_ms - memory.since("bad_ms", bad, t_ms) >= _FAULT_OPENS_MS)
    closes = wall.probes.clears & (t_ms - memory.since("good_ms", ~bad, t_ms) >= _FAULT_CLOSES_MS)
    # Readings at full scale are left out of the separation, so a pass that reaches it must be told of here.
    clipped = wall.ticks.clipped & ~bad
    lately = t_ms - memory.hold("clipped_ms", clipped, t_ms) < _CLIPPED_CLOSES_MS
    return memory.latch("faulty", opens | clipped, closes & ~lately)
