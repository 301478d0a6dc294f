"""`silowatch reprocess`."""

import argparse

from silowatch.cli.farms import open_farm
from silowatch.cli.options import add_config
from silowatch.cli.output import say
from silowatch.influx.client import InfluxError
from silowatch.influx.copier import copy_all
from silowatch.pipeline.refresh import rebuild
from silowatch.storage.lock import collector_is_running
from silowatch.storage.nodes import read_nodes
from silowatch.storage.settling import settle_all


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.set_defaults(handler=_reprocess)


def _reprocess(arguments: argparse.Namespace) -> None:
    with open_farm(arguments, refreshed=False) as (farm, journal):
        settle_all(journal)
        counts = {node: record.readings for node, record in read_nodes(journal).items()}
        rebuild(
            farm, journal, lambda watched: say(f"{watched.node}: {counts.get(watched.node, 0):,} readings")
        )
        if not farm.influxdb:
            return
        if collector_is_running(farm.data_dir):
            say("The running collector is bringing InfluxDB up to date.")
            return
        try:
            copy_all(farm, journal)
            say("InfluxDB is up to date.")
        except InfluxError as error:
            say(f"InfluxDB is not up to date: {error}. The collector will see to it.")
