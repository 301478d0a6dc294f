"""Pressures, capacity and every design line of one tower silo."""

from collections.abc import Sequence

from silowatch.design import haylage, tower_lines
from silowatch.design.arrays import Array
from silowatch.design.checks import check_range, check_unit_weight
from silowatch.design.haylage import Tower
from silowatch.design.report import Report, depths_m


def tower_report(
    tower: Tower,
    at_m: Sequence[float] | None = None,
    *,
    unit_weight_kn_m3: float | None = None,
    juice_level_m: float | None = None,
) -> Report:
    """The lamina analysis, the closed form and the design lines by depth.

    `unit_weight_kn_m3` replaces the haylage's mean in the design lines and the unloader's peak only.
    `juice_level_m`, above the floor, adds the liquid pressure and its sum with `lateral_kpa`.
    """
    check_unit_weight(unit_weight_kn_m3)
    z = depths_m(tower.height_m, 1.0, at_m)
    vertical_kpa = haylage.vertical_pressure_kpa(tower, z)
    dry_kg_m3 = haylage.dry_density_kg_m3(vertical_kpa, tower.moisture_pct, tower.days)
    columns = {
        "depth_m": z,
        "vertical_kpa": vertical_kpa,
        "lateral_kpa": tower.ratio * vertical_kpa,
        "cumulative_tonnes": haylage.cumulative_tonnes(tower, z),
        "dry_kg_m3": dry_kg_m3,
        "bulk_kg_m3": haylage.bulk_density_kg_m3(dry_kg_m3, tower.moisture_pct),
        "closed_form_kpa": tower.ratio * haylage.closed_form_vertical_kpa(tower, z),
        **line_columns(tower_lines.TOWER_LINES, tower, z, unit_weight_kn_m3),
    }
    if juice_level_m is not None:
        check_range("the juice level", juice_level_m, 0, tower.height_m, "m")
        columns["liquid_kpa"] = tower_lines.liquid_pressure_kpa(z - (tower.height_m - juice_level_m))
        columns["total_kpa"] = columns["lateral_kpa"] + columns["liquid_kpa"]
    capacity_tonnes = haylage.capacity_tonnes(tower)
    figures = {
        "capacity_tonnes": capacity_tonnes,
        "dry_matter_tonnes": capacity_tonnes * (1 - tower.moisture_pct / 100),
        "mean_unit_weight_kn_m3": haylage.mean_unit_weight_kn_m3(tower),
        "unloader_peak_kpa": tower_lines.unloader_peak_kpa(tower, unit_weight_kn_m3),
        "cfbc_saturation_depth_m": tower_lines.saturation_depth_m(tower.moisture_pct, tower.diameter_m),
    }
    notes = [note for line in tower_lines.TOWER_LINES for note in tower_lines.range_notes(line, tower)]
    return Report(columns, figures, list(dict.fromkeys([*notes, *haylage.closed_form_notes(tower)])))


def line_columns(
    lines: Sequence[str], tower: Tower, depth_m: Array, unit_weight_kn_m3: float | None
) -> dict[str, Array]:
    """A column for each design line, named after it."""
    return {
        f"{line.replace('-', '_')}_kpa": tower_lines.line_kpa(line, tower, depth_m, unit_weight_kn_m3)
        for line in lines
    }
