"""`silowatch report`."""

import argparse
from pathlib import Path

from silowatch.cli.export_options import add_selection, progress_bars, selection_of
from silowatch.cli.farms import open_farm
from silowatch.cli.options import add_config
from silowatch.cli.output import say
from silowatch.errors import InputError, require
from silowatch.research.text_formats import open_output
from silowatch.times import now_ms


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_selection(parser)
    parser.add_argument(
        "--output", type=Path, default=Path("report.html"), metavar="FILE", help="default: report.html"
    )
    parser.set_defaults(handler=_report)


def _report(arguments: argparse.Namespace) -> None:
    if arguments.output.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"{arguments.output}: expected a name that ends in .html; a browser can print it as PDF"
        )
    for module in ("scipy", "matplotlib"):
        require(module, extra="research")
    from silowatch.research.report.page import render
    from silowatch.research.report.study import make_study

    with open_farm(arguments) as (farm, journal), progress_bars() as add_bar:
        if not farm.silos:
            raise InputError(f"{farm.path} has no silo to report on")
        selection = selection_of(arguments, farm)
        with open_output(arguments.output) as stream:
            stream.write(render(make_study(farm, journal, selection, add_bar), now_ms()))
    say(f"Wrote {arguments.output}")
