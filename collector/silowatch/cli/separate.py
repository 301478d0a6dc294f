"""`silowatch separate`: the collector's separation, on a file."""

import argparse
from collections.abc import Iterator
from heapq import merge
from operator import itemgetter

from silowatch.cli.options import add_output, number
from silowatch.cli.output import print_rows, say
from silowatch.cli.table_options import add_table, open_table, say_notes
from silowatch.errors import InputError
from silowatch.research.tables.cells import quoted
from silowatch.research.tables.numbers import Floats, read_numbers, read_quantity, unit_of
from silowatch.research.tables.series import Series, pressure_columns, read_series
from silowatch.research.tables.table import Column, Table
from silowatch.research.tables.timeline import read_timeline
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
        "--column", action="append", metavar="NAME", help="may be repeated; default: every sensor"
    )
    add_output(parser)
    add_table(parser, units=TO_KPA, times=True)
    parser.set_defaults(handler=_separate)


def _separate(arguments: argparse.Namespace) -> None:
    if arguments.min_pass <= 0:
        raise InputError(f"--min-pass: expected more than 0 kPa, got {arguments.min_pass:g}")
    table = open_table(arguments)
    timeline = read_timeline(table, None)
    columns = list(dict.fromkeys(map(table.column, arguments.column or []))) or pressure_columns(
        table, timeline
    )
    channels = _channel_names(table, columns)
    sensors = read_series(table, timeline, [(column, _read_kpa(table, column)) for column in columns])
    say_notes(table)
    start_ms = int(timeline.t_ms[~table.bad].min())
    rows_of, rows = _reading_rows if arguments.series else _pass_rows, []
    for channel, series in zip(channels, sensors, strict=True):
        separation = separate(series.t_ms, series.values, min_pass_kpa=arguments.min_pass)
        rows.append(rows_of(channel, series, separation, start_ms))
        say(f"{channel}: {len(series.t_ms):,} readings, passes found: {len(separation.passes)}")
    in_time_order = merge(*rows, key=itemgetter("time_s"))
    print_rows(arguments, _SERIES_COLUMNS if arguments.series else _PASS_COLUMNS, in_time_order)


def _channel_names(table: Table, columns: list[Column]) -> list[str]:
    for names in ([column.name for column in columns], [column.heading for column in columns]):
        if len(set(names)) == len(names):
            return names
    raise table.error(f"two columns are named {quoted(max(names, key=names.count))}")


def _read_kpa(table: Table, column: Column) -> Floats:
    unit = table.options.unit or unit_of(column)
    if unit in TO_KPA:
        return read_quantity(table, column, TO_KPA, table.options.unit)
    if unit:
        table.notes.append(
            f"{quoted(column.name)} is in {unit}, not a pressure: its results are in {unit} too"
        )
    else:
        table.notes.append(f"took {quoted(column.name)} to be kPa; --unit says otherwise")
    return read_numbers(table, column)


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
