"""What a user would run instead of the collector. None has a journal, acks or any analysis."""

import argparse
import json
import os
import sys
from pathlib import Path

from benchmarks.load import LINES_TOPIC
from support.servers import InfluxDB, Mosquitto, Server

_SETTINGS = """
[agent]
  omit_hostname = true
  precision = "1ms"
  flush_interval = "10s"
  metric_batch_size = 5000
  metric_buffer_limit = 1000000
  debug = true

[[outputs.influxdb]]
  urls = ["{url}"]
  database = "{database}"
  skip_database_creation = true
  content_encoding = "identity"
  http_headers = {{ {headers} }}

[[inputs.mqtt_consumer]]
  servers = ["tcp://127.0.0.1:{port}"]
"""
# None of its parsers can time each item of a list from a start and a step, so this takes its script language.
_FROM_BATCHES = """
  topics = ["silowatch/+/+/readings"]
  data_format = "value"
  data_type = "string"

[[processors.starlark]]
  source = '''
load("json.star", "json")

def apply(message):
    _, site, node, _ = message.tags["topic"].split("/")
    batch, points = json.decode(message.fields["value"]), []
    for channel, counts in batch["raw"].items():
        tags = {"site": site, "node": node, "channel": channel}
        for index, count in enumerate(counts):
            point = Metric("reading", tags, {"total_kpa": count * 0.001})
            point.time = (batch["t_ms"] + index * batch["dt_ms"]) * 1000000
            points.append(point)
    return points
'''
"""
_FROM_LINES = f"""
  topics = ["{LINES_TOPIC}"]
  topic_tag = ""
  data_format = "influx"
"""


class Rival(Server):
    """It writes to a database of its own, and is ready once it has logged `greeting`."""

    def __init__(self, name: str, folder: Path, command: list[str], greeting: str) -> None:
        super().__init__(folder, command, 0)
        self.name, self.database, self._greeting = name, folder.name, greeting

    def is_ready(self) -> bool:
        return self._greeting in self.log_path.read_text()


def add_telegraf_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--telegraf",
        metavar="PATH",
        default=os.environ.get("TELEGRAF"),
        help="a Telegraf binary to measure too (default: $TELEGRAF)",
    )


def rivals(folder: Path, broker: Mosquitto, influxdb: InfluxDB, telegraf: str | None) -> list[Rival]:
    """The script first. Not yet started."""
    own = folder.with_name(f"{folder.name}_script")
    script = Path(__file__).with_name("baseline_script.py")
    command = [sys.executable, str(script), str(broker.port), influxdb.url, own.name]
    found = [Rival("the script", own, command, "listening for ladders")]
    for name, suffix, source in (
        ("Telegraf", "telegraf", _FROM_BATCHES),
        ("Telegraf, sent finished lines", "lines", _FROM_LINES),
    ):
        if telegraf:
            own = folder.with_name(f"{folder.name}_{suffix}")
            command = [str(Path(telegraf).absolute()), "--config", "telegraf.conf"]
            found.append(Rival(name, own, command, "Connected [tcp://"))
            headers = ", ".join(f"{key} = {json.dumps(value)}" for key, value in influxdb.headers.items())
            settings = _SETTINGS.format(
                url=influxdb.url, database=own.name, headers=headers, port=broker.port
            )
            (own / "telegraf.conf").write_text(settings + source)
    for rival in found:
        influxdb.create(rival.database)
    return found
