"""`silowatch design tower` and `silowatch design unloader`."""

import argparse
from functools import partial

from silowatch.cli.design_output import add_depths, add_number, add_report_output, print_report
from silowatch.design.haylage import PRESSURE_RATIO, SETTLED_DAYS, Tower
from silowatch.design.tower_report import tower_report
from silowatch.research import design_plots


def configure_tower(parser: argparse.ArgumentParser) -> None:
    _add_tower(parser)
    add_depths(parser, "every metre")
    add_number(parser, "--unit-weight", "KN_M3", "mean for the design lines (default: the haylage's)")
    add_number(parser, "--juice-level", "M", "above the floor, to add its liquid pressure")
    add_report_output(parser, wide=True)
    parser.set_defaults(handler=_tower)


def configure_unloader(parser: argparse.ArgumentParser) -> None:
    _add_tower(parser)
    add_depths(parser, "every metre, and closer at the floor")
    add_number(parser, "--unit-weight", "KN_M3", "the same at all depths (default: the haylage's by depth)")
    add_number(parser, "--ring-width", "M", "of the silage that stands on the floor (default: D/12)")
    add_number(parser, "--cavity-height", "M", "of the unloader's dome (default: a hemisphere)")
    parser.add_argument("--smooth-floor", action="store_true", help="let the ring slide on the floor")
    parser.add_argument(
        "--refinement", type=int, default=4, metavar="N", help="1 (coarse) to 12 (fine) (default: 4)"
    )
    add_report_output(parser)
    parser.set_defaults(handler=_unloader)


def _add_tower(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--diameter", "M", "inside the wall", required=True)
    add_number(parser, "--height", "M", "of the settled silage", required=True)
    add_number(parser, "--moisture", "PCT", "in % of the wet mass", required=True)
    add_number(
        parser, "--friction", "MU", "on the wall: about 0.6 for concrete, 0.4 for steel", required=True
    )
    add_number(parser, "--ratio", "K", "lateral over vertical pressure", PRESSURE_RATIO)
    add_number(parser, "--days", "N", "time under load", SETTLED_DAYS)


def _given_tower(given: argparse.Namespace) -> Tower:
    return Tower(given.diameter, given.height, given.moisture, given.friction, given.ratio, given.days)


def _tower(arguments: argparse.Namespace) -> None:
    tower = _given_tower(arguments)
    report_at = partial(
        tower_report, tower, unit_weight_kn_m3=arguments.unit_weight, juice_level_m=arguments.juice_level
    )
    report = report_at(arguments.at)
    if arguments.plot:
        curves = report_at(design_plots.fine_depths_m(tower.height_m))
        design_plots.save(design_plots.tower_figure(curves, tower), arguments.plot)
    print_report(arguments, report, details=("dry_kg_m3", "bulk_kg_m3", "closed_form_kpa"))


def _unloader(arguments: argparse.Namespace) -> None:
    from silowatch.design.unloader import wall_pressure
    from silowatch.design.unloader_report import unloader_report

    tower = _given_tower(arguments)
    pressure = wall_pressure(
        tower,
        ring_width_m=arguments.ring_width,
        cavity_height_m=arguments.cavity_height,
        unit_weight_kn_m3=arguments.unit_weight,
        rough_floor=not arguments.smooth_floor,
        refinement=arguments.refinement,
    )
    report = unloader_report(tower, pressure, arguments.at)
    if arguments.plot:
        depths_m = sorted({*design_plots.fine_depths_m(tower.height_m), *pressure.depth_m.tolist()})
        curves = unloader_report(tower, pressure, depths_m)
        design_plots.save(design_plots.unloader_figure(curves, tower), arguments.plot)
    print_report(arguments, report)
