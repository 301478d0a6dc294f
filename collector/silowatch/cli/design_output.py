"""Options and printing that the `design` commands share."""

import argparse
import sys
from collections.abc import Collection
from pathlib import Path

from silowatch.cli.options import add_output, chosen_format, number, numbers
from silowatch.cli.output import print_rows, say
from silowatch.design.report import Report

_PLOT_ENDINGS = (".png", ".svg", ".pdf")


def add_number(
    parser: argparse._ActionsContainer,
    flag: str,
    metavar: str,
    meaning: str,
    default: float | None = None,
    *,
    required: bool = False,
) -> None:
    meaning += "" if default is None else f" (default: {default:g})"
    parser.add_argument(
        flag,
        type=number,
        metavar=metavar,
        default=default,
        required=required,
        help=meaning.replace("%", "%%"),
    )


def add_depths(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--at", type=numbers, metavar="M,M,...", help=f"depths below the surface (default: {default})"
    )


def add_report_output(parser: argparse.ArgumentParser, *, summary: bool = True, wide: bool = False) -> None:
    add_output(parser)
    parser.add_argument("--plot", type=_plot_path, metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    parser.set_defaults(summary=False, all_columns=False)
    if summary:
        parser.add_argument("--summary", action="store_true", help="write the single figures, not the rows")
    if wide:
        parser.add_argument(
            "--all-columns", action="store_true", help="in a table too; CSV and JSON always have them all"
        )


def print_report(arguments: argparse.Namespace, report: Report, details: Collection[str] = ()) -> None:
    """Write the rows or the figures as data, and the rest as messages. A table leaves out the `details`."""
    as_table = chosen_format(arguments) == "table"
    if arguments.summary:
        figures = [{"figure": name, "value": value} for name, value in report.figures.items()]
        print_rows(arguments, ["figure", "value"], figures)
    else:
        hidden = details if as_table and not arguments.all_columns else ()
        rows = (
            dict(zip(report.columns, row, strict=True)) for row in zip(*report.columns.values(), strict=True)
        )
        print_rows(arguments, [name for name in report.columns if name not in hidden], rows)
        sys.stdout.flush()  # so that the messages follow the table in a shared pipe
        if as_table and report.figures:
            width = max(map(len, report.figures))
            say("".join(f"\n{name:{width}}  {round(value, 2):g}" for name, value in report.figures.items()))
    for note in report.notes:
        say(f"note: {note}")


def _plot_path(text: str) -> Path:
    if Path(text).suffix.lower() not in _PLOT_ENDINGS:
        raise argparse.ArgumentTypeError(f"expected a name ending in .png, .svg or .pdf, got {text!r}")
    return Path(text)
