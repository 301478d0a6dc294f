"""The flags that settle what a user's table leaves open."""

import argparse
import math
from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from silowatch.cli.output import say
from silowatch.errors import InputError
from silowatch.research.tables.dates import ORDERS, offset_ms
from silowatch.research.tables.reader import read_table
from silowatch.research.tables.table import Table, TableOptions
from silowatch.research.tables.units import TO_MS, unit_named

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_table(
    parser: argparse.ArgumentParser, *, units: Mapping[str, float] | None = None, times: bool = False
) -> argparse._ArgumentGroup:
    parser.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV or xlsx; may be gzipped")
    group = parser.add_argument_group("reading FILE", "Needed only where the file leaves something open.")
    if units:
        group.add_argument("--unit", type=_unit_among(units), help=", ".join(units))
    if times:
        group.add_argument("--time-column", metavar="NAME", help="the column of dates or elapsed times")
        group.add_argument("--time-unit", type=_unit_among(TO_MS), metavar="UNIT", help=", ".join(TO_MS))
        group.add_argument("--date-order", choices=ORDERS, help="of dates such as 01/02/2026")
        group.add_argument("--timezone", type=_zone, metavar="ZONE", help="such as Europe/Stockholm or UTC+1")
    group.add_argument(
        "--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, for numbers such as 1,234"
    )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    group.add_argument("--skip-bad-rows", action="store_true", help="report bad rows and go on without them")
    return group


def open_table(arguments: argparse.Namespace) -> Table:
    output: Path | None = getattr(arguments, "output", None)
    if output and output.is_file() and output.resolve() == arguments.file.resolve():
        raise InputError(f"{output}: --output would overwrite the file being read")
    given = {
        item.name: getattr(arguments, item.name) for item in fields(TableOptions) if item.name in arguments
    }
    given["decimal"] = _DECIMAL_MARKS.get(arguments.decimal)
    return read_table(arguments.file, TableOptions(**given))


def say_notes(table: Table) -> None:
    for note in table.notes:
        say(f"{table.path.name}: {note}")


def _unit_among(units: Mapping[str, float]) -> Callable[[str], str]:
    def unit(text: str) -> str:
        named = unit_named(text)
        if named is None or named not in units:
            raise argparse.ArgumentTypeError(f"expected one of {', '.join(units)}, got {text!r}")
        return named

    return unit


def _zone(text: str) -> tzinfo:
    if not math.isnan(offset := offset_ms(text)):
        return timezone(timedelta(milliseconds=offset))
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise argparse.ArgumentTypeError(
            f"expected a zone such as Europe/Stockholm or UTC+1, got {text!r}"
        ) from None
