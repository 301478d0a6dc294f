"""`silowatch backup`."""

import argparse
from pathlib import Path

from silowatch.cli.options import add_config
from silowatch.cli.output import say
from silowatch.config import load_farm
from silowatch.errors import InputError
from silowatch.storage.backup import write_backup
from silowatch.storage.journal import FILE_NAME, Journal
from silowatch.storage.replacing import replacing
from silowatch.times import from_ms, now_ms


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="FILE",
        help="or a folder, for a file named by the time",
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="the same as FILE")
    add_config(parser)
    parser.set_defaults(handler=_backup)


def _backup(arguments: argparse.Namespace) -> None:
    farm, path = load_farm(arguments.config), arguments.output or arguments.file
    if not (farm.data_dir / FILE_NAME).exists():
        raise InputError(f"{farm.data_dir} holds no journal yet")
    if path.is_dir():
        path /= f"silowatch-{farm.site.name}-{from_ms(now_ms(), farm.zone):%Y%m%d-%H%M%S}.sqlite"
    if path.exists() or (
        path.resolve().is_relative_to(farm.data_dir.resolve()) and path.name.startswith(FILE_NAME)
    ):
        raise InputError(f"{path} exists; a backup never overwrites a file")
    with Journal(farm.data_dir) as journal, replacing(path) as partial:
        write_backup(journal, partial)
    say(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB). Keep farm.toml, .env and calibrations too.")
