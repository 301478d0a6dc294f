"""The finite element pressures beside the design line that rests on them. Needs the "design" extra."""

from collections.abc import Sequence

import numpy as np

from silowatch.design import tower_lines
from silowatch.design.haylage import Tower
from silowatch.design.report import Report, depths_m
from silowatch.design.tower_report import line_columns
from silowatch.design.unloader import WallPressure


def unloader_report(tower: Tower, pressure: WallPressure, at_m: Sequence[float] | None = None) -> Report:
    """By default every metre, every 0.1 m over the lowest D/6, and at the peak."""
    z = depths_m(tower.height_m, 1.0, at_m)
    if at_m is None:
        near_floor_m = tower.height_m - np.arange(0, tower.diameter_m / 6, 0.1)
        z = np.unique(np.round([*z, *near_floor_m, pressure.peak_depth_m], 9))
    columns = {
        "depth_m": z,
        "height_m": tower.height_m - z,
        "lateral_kpa": pressure.at_kpa(z),
        "dimensionless": pressure.at_kpa(z) / pressure.scale_kpa,
        **line_columns(("janssen", "jofriet-1986"), tower, z, pressure.unit_weight_kn_m3),
    }
    figures = {
        "peak_kpa": pressure.peak_kpa,
        "peak_dimensionless": pressure.peak_kpa / pressure.scale_kpa,
        "peak_height_m": tower.height_m - pressure.peak_depth_m,
        "unloader_peak_kpa": tower_lines.unloader_peak_kpa(tower, pressure.unit_weight_kn_m3),
        "mean_unit_weight_kn_m3": pressure.unit_weight_kn_m3,
        "floor_share_pct": 100 * pressure.floor_kn / pressure.weight_kn,
        "ring_width_m": pressure.ring_width_m,
        "cavity_height_m": pressure.cavity_height_m,
        "elements": pressure.elements,
    }
    notes = tower_lines.range_notes("jofriet-1986", tower)
    if figures["peak_kpa"] < figures["unloader_peak_kpa"]:
        notes.append(
            f"the peak rests on an assumed cavity, and is below the {figures['unloader_peak_kpa']:.0f} kPa"
            " of the 1986 paper's formula"
        )
    return Report(columns, figures, notes)
