"""`silowatch status`."""

import argparse
from collections.abc import Iterator

from silowatch.cli.farms import open_farm
from silowatch.cli.options import add_config, add_output, chosen_format
from silowatch.cli.output import print_rows, say
from silowatch.farm import Farm
from silowatch.language import tr
from silowatch.pipeline.notices import figure_words
from silowatch.pipeline.status import FarmStatus, farm_status
from silowatch.sensing.health import Condition
from silowatch.sensing.kinds import GAUGES
from silowatch.storage.journal import Journal
from silowatch.storage.lock import collector_is_running
from silowatch.storage.set_aside import newest_set_aside
from silowatch.times import iso, now_ms

_COLUMNS = (
    "silo", "node", "channel", "height_m", "depth_m", "static_kpa", "design_kpa", "line_pct", "state",
    "stage", "fill_m", "fill_estimated", *(kind.column for kind in GAUGES.values()), "time", "firmware",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_output(parser)
    parser.add_argument("--set-aside", action="store_true", help="list the messages that could not be used")
    parser.set_defaults(handler=_status)


def _status(arguments: argparse.Namespace) -> None:
    with open_farm(arguments) as (farm, journal):
        if arguments.set_aside:
            rows = (
                vars(one)
                | {"time": iso(one.received_ms, farm.zone), "payload": one.payload.decode(errors="replace")}
                for one in newest_set_aside(journal)
            )
            print_rows(arguments, ("time", "node", "reason", "payload"), rows)
            return
        status = farm_status(farm, journal, now_ms(), running=collector_is_running(farm.data_dir))
        sensors = _rows(farm, status)
        is_table = chosen_format(arguments) == "table"
        print_rows(arguments, _COLUMNS, map(_rounded, sensors) if is_table else sensors)
        for remark in _remarks(farm, journal, status):
            say(remark, farm.site.language)


def _rows(farm: Farm, status: FarmStatus) -> Iterator[dict[str, object]]:
    for ladder in status.ladders:
        latest = ladder.latest
        shared = {
            "silo": ladder.watched.silo.name,
            "node": ladder.watched.node,
            "stage": None if latest.stage is None else str(latest.stage),
            "fill_m": latest.fill_m,
            "fill_estimated": None if latest.fill_m is None else latest.fill_estimated,
            **{kind.column: latest.gauge(kind).value for kind in GAUGES.values()},
            "firmware": ladder.record.status and ladder.record.status.firmware,
        }
        for sensor in latest.sensors:
            own = {name: getattr(sensor, name) for name in _COLUMNS[2:8]}
            if sensor.condition > Condition.STUCK:
                own |= {"static_kpa": None, "line_pct": None}
            time = sensor.reading_ms and iso(sensor.reading_ms, farm.zone)
            yield shared | own | {"state": ladder.sensor_state(sensor), "time": time}
        for gauge in ladder.gauges:
            if not latest.sensors or gauge.latest.condition:
                time = gauge.latest.reading_ms and iso(gauge.latest.reading_ms, farm.zone)
                yield shared | {"channel": gauge.channel, "state": gauge.state, "time": time}
        for channel in ladder.unconfigured_channels:
            yield {
                "silo": shared["silo"],
                "node": shared["node"],
                "channel": channel,
                "state": "not configured",
            }
    for node, record in status.unconfigured.items():
        for channel in record.channels or ("",):
            time = record.heard_ms and iso(record.heard_ms, farm.zone)
            row = {"node": node, "channel": channel, "state": "not configured", "time": time}
            yield row | {"firmware": record.status and record.status.firmware}


def _rounded(row: dict[str, object]) -> dict[str, object]:
    """A table keeps three digits of a small number, and a bare sensor's noise would show as 8.3e-05."""
    return {name: round(cell, 2) if isinstance(cell, float) else cell for name, cell in row.items()}


def _remarks(farm: Farm, journal: Journal, status: FarmStatus) -> Iterator[str]:
    if farm.site.simulated:
        yield tr("status.simulated")
    if status.unwatched:
        yield status.unwatched
    for ladder in status.ladders:
        standing = [one for one in ladder.latest.sensors if one.machine_standing]
        parked = [tr("status.parked", channel=one.channel) for one in standing]
        yield from (tr("status.note", node=ladder.watched.node, note=note) for note in ladder.notes + parked)
    if status.unconfigured or any(ladder.unconfigured_channels for ladder in status.ladders):
        yield tr("status.unconfigured", file=farm.path.name)
    if status.set_aside:
        newest = newest_set_aside(journal, 1)[0]
        yield tr("status.set-aside", number=status.set_aside, node=repr(newest.node), problem=newest.reason)
    if status.influxdb_problem:
        yield tr("status.influxdb", problem=status.influxdb_problem)
    for stored in status.alerts:
        level, place = tr(f"level.{stored.alert.present_level}"), stored.node or farm.site.name
        yield tr("status.alert", level=level, place=place, id=stored.id, message=stored.alert.present_text)
        yield from filter(None, [figure_words(stored.alert)])
