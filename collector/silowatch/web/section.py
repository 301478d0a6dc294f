"""The wall in section, as coordinates for section.html. Pressure is drawn from the wall into the silage."""

from dataclasses import dataclass

import numpy as np

from silowatch.monitor.latest import LatestSensor
from silowatch.monitor.lines import line_profiles, line_words
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.status import LadderStatus
from silowatch.web.axes import round_ticks

_WALL_X, _SCALE_END_X, _FLOOR_Y = 56, 306, 286
_TOP_Y = {"bunker": 30, "tower": 58}  # a tower has a roof
_LABEL_HEIGHT = 25
_JUDGED = ("ok", "watch", "warning", "critical")


@dataclass(frozen=True)
class Mark:
    """A sensor. One that is not judged has no `x`."""

    y: float
    x: float | None
    state: str
    line_pct: float | None
    label_y: float | None
    machine_standing: bool = False  # `line_pct` is a share of the line plus a parked machine


@dataclass(frozen=True, kw_only=True)
class Section:
    wall_x: float = _WALL_X
    floor_y: float = _FLOOR_Y
    top_y: float
    fill_y: float | None  # the season's highest fill
    juice_y: float | None
    height_ticks: list[tuple[float, float]]  # y and metres
    pressure_ticks: list[tuple[float, float]]  # x and kPa
    line: str  # SVG points
    line_words: str
    marks: list[Mark]
    surface_y: float | None = None
    unsure_y: tuple[float, float] | None = None  # from the least that the highest fill can be to the most

    @property
    def profile(self) -> str:
        return " ".join(f"{mark.x},{mark.y}" for mark in self.marks if mark.x is not None)


def draw_section(ladder: LadderStatus) -> Section:
    silo, latest, extent = ladder.watched.silo, ladder.latest, ladder.latest.extent
    stage, fill_m = latest.stage or Stage.STORAGE, latest.fill_m or 0.0
    sensors = sorted(latest.sensors, key=lambda sensor: sensor.height_m)
    juice_m = latest.juice_m if ladder.juice_state in (None, "ok", "watch", "stale") else None
    top_m = max(silo.wall_height_m, extent.most_m, *(sensor.height_m for sensor in sensors))
    # The scale is that of a full silo with room to spare, so that it stands still while the lines move.
    full_kpa = 1.15 * line_profiles(silo, stage, top_m)["design_kpa"].max()
    ticks_kpa = round_ticks(max([full_kpa, *(_shown_kpa(sensor) or 0 for sensor in sensors)]), 6)

    def x(kpa: float) -> float:
        return round(_WALL_X + (_SCALE_END_X - _WALL_X) * max(kpa, 0) / ticks_kpa[-1], 1)

    def y(height_m: float) -> float:
        return round(_FLOOR_Y - (_FLOOR_Y - _TOP_Y[silo.kind]) * min(height_m / top_m, 1), 1)

    line = ""
    if fill_m > 0:
        profile = line_profiles(silo, stage, extent.most_m, stood_m=extent.stood_m)
        points = np.column_stack([profile["design_kpa"], profile["height_m"]]).tolist()
        line = " ".join(f"{x(kpa)},{y(height_m)}" for kpa, height_m in points)

    marks, free_y = [], _FLOOR_Y - _LABEL_HEIGHT / 2 - 2
    for sensor in sensors:
        kpa, state, at_y = _shown_kpa(sensor), ladder.sensor_state(sensor), y(sensor.height_m)
        # A label gives way upwards to the one below, and is left to the table if it would stray too far.
        label_y = min(at_y, free_y) if at_y - free_y <= _LABEL_HEIGHT and sensor.depth_m else None
        free_y = free_y if label_y is None else label_y - _LABEL_HEIGHT
        line_pct = sensor.line_pct if kpa is not None and state in _JUDGED else None
        parked = sensor.machine_standing and line_pct is not None and label_y is not None
        marks.append(Mark(at_y, None if kpa is None else x(kpa), state, line_pct, label_y, parked))

    return Section(
        top_y=y(silo.wall_height_m),
        fill_y=y(fill_m) if fill_m > 0 else None,
        juice_y=y(juice_m) if juice_m and juice_m >= 0.01 else None,
        height_ticks=[(y(height_m), height_m) for height_m in round_ticks(top_m, 6) if height_m <= top_m],
        pressure_ticks=[(x(kpa), kpa) for kpa in ticks_kpa],
        line=line,
        line_words=line_words(silo, stage),
        marks=marks,
        surface_y=y(extent.surface_m),
        unsure_y=(y(extent.least_m), y(extent.most_m)) if extent.least_m < extent.most_m else None,
    )


def _shown_kpa(sensor: LatestSensor) -> float | None:
    return None if sensor.condition or sensor.depth_m is None else sensor.static_kpa
