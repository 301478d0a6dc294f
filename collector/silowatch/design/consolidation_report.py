"""A consolidation run by day, or by height on one day. Needs the "design" extra."""

from collections.abc import Sequence

import numpy as np

from silowatch.design import tower_lines
from silowatch.design.checks import check_height, check_range
from silowatch.design.consolidation import State, range_notes
from silowatch.design.report import Report, depths_m


def history_report(states: Sequence[State], wall_height_m: float | None = None) -> Report:
    """The silo at the end of each day."""
    days = depths_m(states[-1].day, 1.0)[1:]
    daily = list({state.day: state for state in (state_on(states, day) for day in days)}.values())
    peak_kpa, peak_height_m = np.transpose([state.peak() for state in daily])
    columns = {
        name: np.array([getattr(state, name) for state in daily])
        for name in ("day", "filled_tonnes", "height_m", "saturation_level_m", "expelled_m3", "drained_m3")
    }
    columns |= {"peak_kpa": peak_kpa, "peak_height_m": peak_height_m}
    return _with_figures(columns, states, wall_height_m)


def profile_report(states: Sequence[State], day: float, wall_height_m: float | None = None) -> Report:
    """Wall pressure at the end of a day, every 0.5 m from the top of the silage or juice to the floor."""
    state = state_on(states, day)
    height_m = depths_m(max(state.height_m, state.saturation_level_m), 0.5)[::-1]
    fibre_kpa, liquid_kpa = state.fibre_kpa(height_m), state.liquid_kpa(height_m)
    columns = {
        "depth_m": state.height_m - height_m,
        "height_m": height_m,
        "fibre_kpa": fibre_kpa,
        "liquid_kpa": liquid_kpa,
        "total_kpa": fibre_kpa + liquid_kpa,
    }
    return _with_figures(columns, states, wall_height_m)


def state_on(states: Sequence[State], day: float) -> State:
    """The state whose time is nearest to `day` days after filling began."""
    check_range("the day", day, 0, states[-1].day)
    return states[int(np.abs(np.array([state.day for state in states]) - day).argmin())]


def _with_figures(columns: dict[str, np.ndarray], states: Sequence[State], wall_m: float | None) -> Report:
    if wall_m is not None:
        check_height(wall_m)
    last = states[-1]
    worst = max(states, key=State.peak)
    wet_kg_m2 = last.laminae.wet_kg_m2
    moisture_pct = float(np.average(last.laminae.moisture_pct, weights=wet_kg_m2))
    figures = {
        "settled_height_m": last.height_m,
        "expelled_m3": last.expelled_m3,
        "drained_m3": last.drained_m3,
        "standing_m3": last.standing_m3,
        "stored_tonnes": last.stored_tonnes,
        "highest_saturation_level_m": max(state.saturation_level_m for state in states),
        "peak_kpa": worst.peak()[0],
        "peak_height_m": worst.peak()[1],
        "peak_day": worst.day,
        "cfbc_saturation_depth_m": tower_lines.saturation_depth_m(moisture_pct, last.tower.diameter_m),
    }
    return Report(columns, figures, range_notes(states, wall_m))
