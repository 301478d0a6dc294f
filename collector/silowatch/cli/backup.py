"""`silowatch backup`."""

import argparse
import os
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
        type=_target,
        default=Path(),
        metavar="FILE",
        help="or a folder, for a file named by the time",
    )
    parser.add_argument("--output", type=_target, metavar="FILE", help="the same as FILE")
    add_config(parser)
    parser.set_defaults(handler=_backup)


def _target(text: str) -> Path:
    """Path drops a final slash, and a missing folder would then become the name of a file."""
    if text.endswith(("/", os.sep)) and not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text}: no such folder")
    return Path(text)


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
