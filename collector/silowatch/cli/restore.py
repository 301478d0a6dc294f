"""`silowatch restore`."""

import argparse
from pathlib import Path

from silowatch.cli.options import add_config
from silowatch.cli.output import say
from silowatch.config import load_farm
from silowatch.errors import InputError
from silowatch.pipeline.refresh import refresh
from silowatch.storage.backup import check_backup, journal_is_sound
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import read_nodes
from silowatch.storage.restoring import merge, put_in_place
from silowatch.times import now_ms


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="written by `silowatch backup`")
    add_config(parser)
    parser.set_defaults(handler=_restore)


def _restore(arguments: argparse.Namespace) -> None:
    farm = load_farm(arguments.config)
    if arguments.file.is_dir():
        raise InputError(f"{arguments.file} is a folder; name one of the backups in it")
    check_backup(arguments.file)
    sound = journal_is_sound(farm.data_dir)
    if not sound and (aside := put_in_place(arguments.file, farm.data_dir, now_ms())):
        say(f"The damaged journal is kept as {aside}.")
    with Journal(farm.data_dir) as journal:
        before = _readings(journal) if sound else 0
        if sound:
            merge(arguments.file, journal, now_ms())
        say(f"The journal had {before:,} readings, and now has {_readings(journal):,}.")
        refresh(farm, journal)


def _readings(journal: Journal) -> int:
    return sum(record.readings for record in read_nodes(journal).values())
