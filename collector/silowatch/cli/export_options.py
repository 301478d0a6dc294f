"""What `export` and `report` share: the choice of silos and times, and progress bars."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from silowatch.farm import Farm
from silowatch.research.export.selection import Selection, select


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--silo", action="append", metavar="NAME", help="may be repeated; default: all")
    parser.add_argument("--from", dest="start", metavar="TIME", help="a date, or a time; default: the first")
    parser.add_argument(
        "--to", dest="end", metavar="TIME", help="a date (included), or a time (not included)"
    )


def selection_of(arguments: argparse.Namespace, farm: Farm) -> Selection:
    return select(farm, arguments.silo or (), arguments.start, arguments.end)


@contextmanager
def progress_bars(*, hidden: bool = False) -> Iterator[Callable[[str], Callable[[float], None]]]:
    """Gives a function that adds a named bar, which is then told the share done. Only on a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda name: lambda share: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    def add_bar(name: str) -> Callable[[float], None]:
        task = progress.add_task(escape(name), total=1.0)
        return lambda share: progress.update(task, completed=share)

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        yield add_bar
