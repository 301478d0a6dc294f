"""`silowatch import`: juice levels and pressures that were measured without a ladder's board."""

import argparse

from silowatch.cli.options import add_config, number
from silowatch.cli.output import say
from silowatch.cli.table_options import add_table, open_table, say_notes
from silowatch.config import find_silo, imported_channel, load_farm
from silowatch.errors import InputError
from silowatch.farm import Farm
from silowatch.pipeline.refresh import refresh
from silowatch.research.importing import read_juice, read_pressures
from silowatch.research.tables.cells import quoted
from silowatch.research.tables.series import Series
from silowatch.research.tables.units import TO_KPA, TO_METRES
from silowatch.storage.imports import import_series
from silowatch.storage.journal import Journal
from silowatch.times import DAY_MS, iso, now_ms


def configure(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(metavar="KIND", required=True)
    juice = kinds.add_parser("juice", help="levels above the floor, from a dipstick or a logger")
    juice.add_argument("--column", metavar="NAME", help="the column of levels, if several could be")
    juice.set_defaults(handler=_import_juice)
    pressure = kinds.add_parser("pressure", help="wall pressures from another logger")
    pressure.add_argument(
        "--sensor",
        type=_sensor,
        action="append",
        default=[],
        metavar="COLUMN=HEIGHT_M",
        help="a column to import, and its sensor's height above the floor; may be repeated",
    )
    pressure.set_defaults(handler=_import_pressure)
    for kind, units in ((juice, TO_METRES), (pressure, TO_KPA)):
        kind.add_argument("--silo", required=True, metavar="NAME", help="as in farm.toml")
        kind.add_argument(
            "--source", default="import", metavar="NAME", help="names the instrument; default: import"
        )
        kind.add_argument("--dry-run", action="store_true", help="say what the file holds, and store nothing")
        add_config(kind)
        reading = add_table(kind, units=units, times=True)
        reading.add_argument("--start", metavar="TIME", help="the first row's time, if the file has no dates")


def _sensor(text: str) -> tuple[str, float]:
    column, _, height = text.rpartition("=")
    if not column:
        raise argparse.ArgumentTypeError(
            f"expected a column and a height in m, such as p1=0.05, got {text!r}"
        )
    return column, number(height)


def _import_juice(arguments: argparse.Namespace) -> None:
    farm = load_farm(arguments.config)
    silo, table = find_silo(farm, arguments.silo), open_table(arguments)
    series = read_juice(table, silo, farm.zone, arguments.column)
    say_notes(table)
    _store(arguments, farm, {"juice": series}, "m")


def _import_pressure(arguments: argparse.Namespace) -> None:
    farm = load_farm(arguments.config)
    wall_m = find_silo(farm, arguments.silo).wall_height_m
    for name, height_m in arguments.sensor:
        if not 0 <= height_m <= wall_m:
            raise InputError(f"--sensor {name}: expected a height from 0 to {wall_m:g} m, got {height_m:g}")
    table = open_table(arguments)
    sensors = read_pressures(table, farm.zone, [name for name, _ in arguments.sensor])
    channels = {
        imported_channel(series.column.name, height_m): series
        for series, (_, height_m) in zip(sensors, arguments.sensor, strict=True)
    }
    if len(channels) < len(sensors):
        raise table.error("two columns have the same name and height")
    say_notes(table)
    _store(arguments, farm, channels, "kPa")


def _store(arguments: argparse.Namespace, farm: Farm, channels: dict[str, Series], unit: str) -> None:
    for series in channels.values():
        first_ms, last_ms = series.t_ms[[0, -1]].tolist()
        say(
            f"{quoted(series.column.name)}: {len(series.t_ms):,} readings "
            f"from {iso(first_ms, farm.zone)} to {iso(last_ms, farm.zone)}, "
            f"lowest {series.values.min():.3f} {unit}, highest {series.values.max():.3f} {unit}"
        )
        if last_ms > now_ms() + DAY_MS:
            say("warning: some of those times are in the future")
    if arguments.dry_run:
        return
    with Journal(farm.data_dir) as journal:
        with journal.writing():
            counts = {
                channel: import_series(
                    journal, arguments.silo, arguments.source, channel, series.t_ms, series.values
                )
                for channel, series in channels.items()
            }
        for channel, count in counts.items():
            say(f"{channel} of {arguments.silo}: {count.added:,} added, {count.known:,} already there")
            if count.conflicting:
                say(
                    f"warning: {count.conflicting:,} not added: their times are stored with other values; "
                    "if they are from another instrument, name it with --source"
                )
        refresh(farm, journal)
