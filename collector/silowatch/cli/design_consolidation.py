"""`silowatch design consolidation`."""

import argparse
from pathlib import Path

from silowatch.cli.design_output import add_number, add_report_output, print_report
from silowatch.cli.options import number
from silowatch.cli.table_options import add_columns, open_table, say_notes
from silowatch.design.drained_tower import DrainedTower, Load
from silowatch.design.wet_silage import CROPS, MATERIALS, SATURATION_CRITERIA, WetSilage
from silowatch.errors import InputError
from silowatch.research import design_plots
from silowatch.research.design_record import read_loads
from silowatch.research.tables.dates import ORDERS

_Entry = tuple[float, float, float | None]


def configure(parser: argparse.ArgumentParser) -> None:
    add_number(parser, "--diameter", "M", "inside the wall", required=True)
    record = parser.add_mutually_exclusive_group(required=True)
    record.add_argument(
        "--record", dest="file", type=Path, metavar="FILE", help="a table of day or date, tonnes and moisture"
    )
    record.add_argument(
        "--load",
        type=_entry,
        action="append",
        metavar="DAY:TONNES[:PCT]",
        help="what was put in on a day, counted from 1; give it once for each load",
    )
    add_number(parser, "--moisture", "PCT", "in % of the wet mass, for loads that give none")
    parser.add_argument("--crop", choices=CROPS, default="maize", help="the density model (default: maize)")
    add_number(parser, "--height", "M", "of the wall, to be told if the silage would not fit")
    add_number(parser, "--friction", "MU", "on the wall", DrainedTower.friction)
    add_number(parser, "--ratio", "K", "lateral over vertical pressure", DrainedTower.ratio)
    add_number(parser, "--drain-width", "M", "of the ring drain; 0 closes it", DrainedTower.drain_width_m)
    add_number(parser, "--drain-from-wall", "M", "its distance from the wall", DrainedTower.drain_from_wall_m)
    add_number(parser, "--days", "N", "time to simulate", 30)
    add_number(parser, "--step", "DAYS", "time step", 0.1)
    add_number(parser, "--lamina", "M", "greatest thickness of a loose lamina", 1)
    add_number(parser, "--profile", "DAY", "write the wall pressure by height at the end of this day")
    add_report_output(parser)

    reading = parser.add_argument_group("reading the record", "Needed only where it leaves something open.")
    reading.add_argument("--date-order", choices=ORDERS, help="of dates such as 01/02/2026")
    reading.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, for numbers such as 1,234"
    )
    add_columns(reading)
    reading.add_argument("--sheet", metavar="NAME", help="of a workbook")
    reading.add_argument(
        "--skip-bad-rows", action="store_true", help="report bad rows and go on without them"
    )

    assumed = parser.add_argument_group("assumptions", "The 1989 paper does not give these.")
    assumed.add_argument(
        "--material",
        choices=MATERIALS,
        default="cautious",
        help="default: cautious; fitted-1989 has conductivities fitted to the paper's one test",
    )
    assumed.add_argument(
        "--saturation", choices=SATURATION_CRITERIA, default=WetSilage.saturation, help="default: %(default)s"
    )
    add_number(assumed, "--gas", "PCT", "of the volume, at saturation", WetSilage.gas_pct)
    add_number(assumed, "--solids", "KG_M3", "density of the solids", WetSilage.solids_kg_m3)
    add_number(assumed, "--conductivity", "M_S", "vertical, at a void ratio of 5 (default: by --material)")
    add_number(
        assumed,
        "--conductivity-decades",
        "N",
        "powers of ten per unit of void ratio",
        WetSilage.conductivity_decades,
    )
    add_number(assumed, "--anisotropy", "N", "horizontal over vertical conductivity (default: by --material)")
    parser.set_defaults(handler=_run)


def _entry(text: str) -> _Entry:
    parts = text.split(":")
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError(f"expected DAY:TONNES or DAY:TONNES:MOISTURE, got {text!r}")
    return number(parts[0]), number(parts[1]), number(parts[2]) if len(parts) == 3 else None


def _loads(arguments: argparse.Namespace) -> list[Load]:
    if arguments.file:
        table = open_table(arguments)
        recorded = read_loads(table, arguments.moisture)
        say_notes(table)
        return recorded
    loads = []
    for day, tonnes, own_pct in arguments.load:
        moisture_pct = arguments.moisture if own_pct is None else own_pct
        if moisture_pct is None:
            raise InputError(f"the load on day {day:g} has no moisture: give --moisture")
        loads.append(Load(day, tonnes, moisture_pct))
    return loads


def _tower(given: argparse.Namespace) -> DrainedTower:
    material = MATERIALS[given.material]
    silage = WetSilage(
        crop=CROPS[given.crop],
        saturation=given.saturation,
        gas_pct=given.gas,
        solids_kg_m3=given.solids,
        conductivity_m_s=material.conductivity_m_s if given.conductivity is None else given.conductivity,
        conductivity_decades=given.conductivity_decades,
        anisotropy=material.anisotropy if given.anisotropy is None else given.anisotropy,
    )
    return DrainedTower(
        given.diameter, given.friction, given.ratio, given.drain_width, given.drain_from_wall, silage
    )


def _run(arguments: argparse.Namespace) -> None:
    from silowatch.design.consolidation import State, simulate
    from silowatch.design.consolidation_report import history_report, profile_report, state_on

    states = simulate(
        _tower(arguments),
        _loads(arguments),
        days=arguments.days,
        step_days=arguments.step,
        lamina_m=arguments.lamina,
    )
    if arguments.profile is None:
        report, shown = history_report(states, arguments.height), max(states, key=State.peak)
    else:
        report = profile_report(states, arguments.profile, arguments.height)
        shown = state_on(states, arguments.profile)
    if arguments.plot:
        design_plots.save(design_plots.consolidation_figure(states, shown), arguments.plot)
    print_report(arguments, report)
