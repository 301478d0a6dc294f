"""Opening the farm that `--config` names."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from silowatch.config import load_farm
from silowatch.farm import Farm
from silowatch.pipeline.refresh import refresh
from silowatch.storage.journal import Journal


@contextmanager
def open_farm(arguments: argparse.Namespace, *, refreshed: bool = True) -> Iterator[tuple[Farm, Journal]]:
    farm = load_farm(arguments.config)
    with Journal(farm.data_dir) as journal:
        if refreshed:
            refresh(farm, journal)
        yield farm, journal
