"""`silowatch separate`: the collector's separation, on a file."""

import argparse
from collections.abc import Iterator
from functools import partial
from heapq import merge
from operator import itemgetter

from silowatch.cli.options import add_output, number
from silowatch.cli.output import print_rows, say
from silowatch.cli.table_options import add_air_pressure, add_table, open_table, say_notes
from silowatch.errors import InputError
from silowatch.research.air_pressure import Air, Doubt, air_kpa
from silowatch.research.reimporting import exported_column
from silowatch.research.tables.cells import quoted
from silowatch.research.tables.channels import Channel, all_channels, channels_named, read_channels
from silowatch.research.tables.numbers import Floats, read_numbers, read_quantity, unit_of
from silowatch.research.tables.series import Series
from silowatch.research.tables.splitting import Part, split_series
from silowatch.research.tables.table import Column, Table
from silowatch.research.tables.units import TO_KPA
from silowatch.sensing.separation import DEFAULT_MIN_PASS_KPA, Separation, separate
from silowatch.times import SECOND_MS

_MEASURES = ("static_kpa", "total_kpa", "dynamic_kpa", "peak_kpa", "steady", "complete")
_PASS_COLUMNS = ("time_s", "channel", *_MEASURES, "duration_s")
_SERIES_COLUMNS = ("time_s", "channel", "total_kpa", "static_kpa")

Rows = Iterator[dict[str, object]]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--series", action="store_true", help="a row for each reading, not for each pass")
    parser.add_argument(
        "--min-pass",
        type=number,
        default=DEFAULT_MIN_PASS_KPA,
        metavar="KPA",
        help="the smallest rise that is a pass; default: %(default)s",
    )
    parser.add_argument(
        "--column",
        action="append",
        metavar="NAME",
        help="a column or series; may be repeated; default: every sensor",
    )
    add_output(parser)
    add_air_pressure(add_table(parser, units=TO_KPA, times=True))
    parser.set_defaults(handler=_separate)


def _separate(arguments: argparse.Namespace) -> None:
    if arguments.min_pass <= 0:
        raise InputError(f"--min-pass: expected more than 0 kPa, got {arguments.min_pass:g}")
    table = open_table(arguments)
    parts = split_series(table, None)
    named = {
        one.column: one for name in arguments.column or [] for one in _measured(channels_named(parts, name))
    }
    found = list(named.values()) or _measured(all_channels(parts))
    channels = _channel_names(table, found)
    sensors = read_channels(found, partial(_read_kpa, air=arguments.air_pressure))
    say_notes(table)
    start_ms = min(int(one.part.timeline.t_ms[~one.part.table.bad].min()) for one in found)
    rows_of, rows = _reading_rows if arguments.series else _pass_rows, []
    for channel, series in zip(channels, sensors, strict=True):
        separation = separate(series.t_ms, series.values, min_pass_kpa=arguments.min_pass)
        rows.append(rows_of(channel, series, separation, start_ms))
        say(f"{channel}: {len(series.t_ms):,} readings, passes found: {len(separation.passes)}")
    in_time_order = merge(*rows, key=itemgetter("time_s"))
    print_rows(arguments, _SERIES_COLUMNS if arguments.series else _PASS_COLUMNS, in_time_order)


def _measured(channels: list[Channel]) -> list[Channel]:
    """In our own export, a sensor's other pressures are derived from its reading and are not sensors."""
    table = channels[0].part.table
    heading = exported_column(table, "pressure")
    readings = [one for one in channels if one.column.heading == heading]
    if 0 < len(readings) < len(channels):
        table.notes.append(f"took {heading} alone, as this is silowatch's own export; --column picks another")
    return readings or channels


def _channel_names(table: Table, channels: list[Channel]) -> list[str]:
    by_heading = [f"{one.part.name} {one.column.heading}".strip() for one in channels]
    for names in ([one.name for one in channels], by_heading):
        if len(set(names)) == len(names):
            return names
    raise table.error(f"two columns are named {quoted(max(names, key=names.count))}")


def _read_kpa(part: Part, column: Column, air: Air | None) -> Floats:
    table = part.table
    unit = table.options.unit or unit_of(column)
    if unit in TO_KPA or column.unknown_unit:
        kpa = read_quantity(table, column, TO_KPA, table.options.unit)
    elif unit:
        table.notes.append(
            f"{quoted(column.name)} is in {unit}, not a pressure: its results are in {unit} too"
        )
        return read_numbers(table, column)
    else:
        table.notes.append(f"took {quoted(column.name)} to be kPa; --unit says otherwise")
        kpa = read_numbers(table, column)
    return kpa - air_kpa(part, column, kpa, air, Doubt(0), "give --air-pressure KPA or --air-pressure first")


def _pass_rows(channel: str, _: Series, separation: Separation, start_ms: int) -> Rows:
    for found in separation.passes:
        yield {
            "time_s": (found.t_ms - start_ms) / SECOND_MS,
            "channel": channel,
            **{name: getattr(found, name) for name in _MEASURES},
            "duration_s": (found.end_ms - found.start_ms) / SECOND_MS,
        }


def _reading_rows(channel: str, series: Series, separation: Separation, start_ms: int) -> Rows:
    times_s = (series.t_ms - start_ms) / SECOND_MS
    for time_s, total, static in zip(times_s, series.values, separation.static_at(series.t_ms), strict=True):
        yield {"time_s": time_s, "channel": channel, "total_kpa": total, "static_kpa": static}
