"""From a wall clock's times to UTC, across changes of daylight saving time."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from silowatch.research.tables.table import Table
from silowatch.times import DAY_MS, MINUTE_MS

Floats = NDArray[np.float64]

_STEP_MS = 15 * MINUTE_MS  # clocks change on a quarter of an hour
_HINT = "if the logger ignores daylight saving time, give its offset, such as --timezone UTC+1"


def to_utc_ms(table: Table, wall_ms: Floats, zone: tzinfo) -> Floats:
    """NaN stays NaN. A time that the zone's clocks skipped, or showed twice, may make its row bad."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall_ms - fixed / timedelta(milliseconds=1)
    rows = np.flatnonzero(~np.isnan(wall_ms))
    if len(rows) and wall_ms[rows[0]] > wall_ms[rows[-1]] + 8 * _STEP_MS:  # newest first
        rows = rows[::-1]
    steps, step_of = np.unique(wall_ms[rows] // _STEP_MS, return_inverse=True)
    offsets = np.array([_offsets_ms(step * _STEP_MS, zone) for step in steps]).reshape(-1, 2)
    earlier, later = offsets[step_of].T
    skipped, unsettled = np.zeros((2, len(wall_ms)), dtype=np.bool_)
    skipped[rows] = earlier < later
    twice = np.flatnonzero(earlier > later)
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall_ms[rows[twice]])) > DAY_MS) + 1):
        # Where the file's times step back, the clock was put back.
        steps_ms = np.diff(wall_ms[rows[night]])
        turns = np.flatnonzero(steps_ms < 0 if (steps_ms < 0).any() else steps_ms == 0)
        if len(turns) == 1:
            earlier[night[turns[0] + 1 :]] = later[night[turns[0] + 1 :]]
        else:
            unsettled[rows[night]] = True
    table.reject(skipped, lambda _: f"clocks in {zone} skipped this time; {_HINT}")
    table.reject(unsettled, lambda _: f"clocks in {zone} showed this time twice; {_HINT}")
    utc_ms = wall_ms.copy()
    utc_ms[rows] -= earlier
    return utc_ms


def _offsets_ms(wall_ms: float, zone: tzinfo) -> list[float]:
    """The offsets before and after a change of the clocks. At any other time they are equal."""
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=wall_ms)
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return [offset / timedelta(milliseconds=1) for offset in offsets]
