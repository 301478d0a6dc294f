"""Static and dynamic pressure by depth, as in the study's Figures 5 to 7."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from silowatch.monitor.logbook import Stage
from silowatch.research.export.flags import Flag
from silowatch.research.report.observations import flagged
from silowatch.research.statistics import (
    Line,
    LogCurve,
    Summary,
    best_log_curve,
    fit_line,
    fit_log_curve,
    summarise,
)

LEVEL_M = 0.5
TOWER_LEVEL_M = 2.0
HARDEST_DEPTHS_M = (0.5, 1.0)  # where the study found a pass to press hardest
MIN_LEVELS = 3


@dataclass(frozen=True)
class Level:
    """What lies deeper than `top_m`, down to and including `bottom_m`."""

    top_m: float
    bottom_m: float
    depth_m: float  # the mean
    kpa: Summary
    rows: pd.DataFrame

    def share_over(self, column: str, limit: str) -> float:
        return float((self.rows[column] > self.rows[limit]).mean())


@dataclass(frozen=True)
class Placed:
    """The rows that have a depth to go by. Estimated depths are used only if none was logged."""

    rows: pd.DataFrame
    estimated: bool
    left_out: int

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Placed":
        buried = rows[rows["depth_m"] > 0]
        logged = buried[~flagged(buried, Flag.FILL_ESTIMATED)]
        used = logged if len(logged) else buried
        return cls(used, len(used) > len(logged), len(rows) - len(used))


@dataclass(frozen=True)
class StaticProfile:
    stage: Stage
    placed: Placed
    levels: list[Level]
    mean_trend: Line | None
    p95_trend: Line | None


@dataclass(frozen=True)
class Track:
    """The passes at one distance from the wall, or those for which none was logged."""

    distance_m: float | None
    rows: pd.DataFrame
    levels: list[Level]
    curve: LogCurve | None

    def regression_p95_kpa(self, level: Level) -> float | None:
        return float(self.curve.p95(level.depth_m)[0]) if self.curve else None


@dataclass(frozen=True)
class DynamicProfile:
    placed: Placed
    tracks: list[Track]
    hardest: pd.DataFrame  # the passes at HARDEST_DEPTHS_M with a logged distance
    by_distance: LogCurve | None

    @property
    def halving_m(self) -> float | None:
        """How much further from the wall the machine must keep for half the pressure."""
        slope = self.by_distance.coefficients[1] if self.by_distance else 0.0
        return float(-np.log(2) / slope) if slope < 0 else None


def static_profile(static: pd.DataFrame, stage: Stage, level_m: float) -> StaticProfile:
    placed = Placed.of(static[static["filling"] == (stage == Stage.FILLING)])
    levels = _levels(placed.rows, "static_kpa", level_m)
    sampled = [(one.depth_m, one.kpa.mean, one.kpa.p95) for one in levels if one.kpa.p95 is not None]
    depths_m, means_kpa, p95s_kpa = np.array(sampled).reshape(-1, 3).T
    trends = (fit_line(depths_m, kpa, at_least=MIN_LEVELS) for kpa in (means_kpa, p95s_kpa))
    return StaticProfile(stage, placed, levels, *trends)


def dynamic_profile(passes: pd.DataFrame) -> DynamicProfile:
    placed = Placed.of(passes[passes["dynamic_kpa"] > 0])
    tracks = []
    for _, rows in placed.rows.groupby(placed.rows["distance_m"].round(1), dropna=False):
        levels, distance_m = (
            _levels(rows, "dynamic_kpa", LEVEL_M),
            round(float(rows["distance_m"].iloc[0]), 1),
        )
        # The pressure rises with depth, levels off and dies away. A parabola alone overshoots the top.
        curve = best_log_curve(rows["depth_m"], rows["dynamic_kpa"]) if len(levels) > 1 else None
        tracks.append(Track(None if np.isnan(distance_m) else distance_m, rows, levels, curve))
    hardest = placed.rows[placed.rows["depth_m"].between(*HARDEST_DEPTHS_M)].dropna(subset="distance_m")
    by_distance = fit_log_curve(hardest["distance_m"], hardest["dynamic_kpa"], degree=1)
    return DynamicProfile(placed, tracks, hardest, by_distance)


def _levels(rows: pd.DataFrame, column: str, level_m: float) -> list[Level]:
    tops_m = (np.ceil(rows["depth_m"].to_numpy() / level_m) - 1) * level_m
    levels = []
    for top_m in np.unique(tops_m).tolist():
        inside = rows[tops_m == top_m]
        depth_m = float(inside["depth_m"].mean())
        levels.append(Level(top_m, top_m + level_m, depth_m, summarise(inside[column]), inside))
    return levels
