"""`silowatch design bunker` and `silowatch design rating`."""

import argparse
from functools import partial

from silowatch.cli.design_output import add_depths, add_number, add_report_output, print_report
from silowatch.design.bunker import JBR_JUICE_DEPTH_M
from silowatch.design.bunker_report import rating_report, wall_report
from silowatch.research import design_plots

_MAIN_COLUMNS = {
    *("depth_m", "filling_kpa", "machine_kpa", "storage_kpa", "jbr_kpa"),
    *("uls_knm", "uls_case", "sls_knm", "jbr_uls_knm", "jbr_sls_knm"),
}


def configure_wall(parser: argparse.ArgumentParser) -> None:
    _add_wall(parser)
    add_depths(parser, "every 0.25 m")
    add_number(parser, "--dry-matter", "PCT", "the crop's, to get the expected juice level")
    add_number(parser, "--impact-height", "M", "where a machine hits the guard, above the surface", 0.0)
    add_number(parser, "--traffic", "KPA", "load on the ground outside the wall", 0.0)
    add_report_output(parser, wide=True)
    parser.set_defaults(handler=_wall)


def configure_rating(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--moment", "KNM", "the rating at the foot, per metre of wall", required=True)
    _add_wall(parser)
    parser.add_argument(
        "--limit-state",
        choices=("ultimate", "serviceability"),
        default="ultimate",
        help="which the rating is for (default: ultimate, which allows less)",
    )
    add_report_output(parser, summary=False)
    parser.set_defaults(handler=_rating)


def _add_wall(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--height", "M", "of the wall, filled to its top", required=True)
    add_number(parser, "--machine-tonnes", "T", "weight of the packing machine", required=True)
    add_number(parser, "--jbr-juice-depth", "M", "JBR's juice level, below the surface", JBR_JUICE_DEPTH_M)


def _wall(arguments: argparse.Namespace) -> None:
    report_at = partial(
        wall_report,
        arguments.height,
        arguments.machine_tonnes,
        juice_depth_m=arguments.jbr_juice_depth,
        dry_matter_pct=arguments.dry_matter,
        impact_height_m=arguments.impact_height,
        traffic_kpa=arguments.traffic,
    )
    report = report_at(arguments.at)
    if arguments.plot:
        curves = report_at(design_plots.fine_depths_m(arguments.height))
        design_plots.save(design_plots.bunker_figure(curves, arguments.machine_tonnes), arguments.plot)
    print_report(arguments, report, details=report.columns.keys() - _MAIN_COLUMNS)


def _rating(arguments: argparse.Namespace) -> None:
    wall = arguments.moment, arguments.height, arguments.machine_tonnes
    case = {"ultimate": arguments.limit_state == "ultimate", "juice_depth_m": arguments.jbr_juice_depth}
    report = rating_report(*wall, **case)
    if arguments.plot:
        design_plots.save(design_plots.rating_figure(*wall, **case), arguments.plot)
    print_report(arguments, report)
