"""Readings for each CPU second: the collector beside its rivals, on the same backlog and servers."""

import argparse
import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from benchmarks import load
from benchmarks.rivals import add_telegraf_option, rivals
from silowatch.times import MINUTE_MS, now_ms
from support.farms import CollectorProcess, influxdb_table, mqtt_table
from support.peers import Publisher
from support.servers import InfluxDB, Mosquitto, Server, wait_for

LADDERS, READINGS, ROUNDS = 50, 400_000, 5


def _rate(process: Server, broker: Mosquitto, influxdb: InfluxDB, database: str) -> float:
    """From the first message until InfluxDB holds every reading. Starting up is left out for all."""
    counts, start_ms = load.filling_counts(), now_ms() - 5 * MINUTE_MS
    seconds = READINGS // (LADDERS * len(load.CHANNELS) * load.RATE_HZ)

    def all_arrived() -> bool:
        time.sleep(0.3)
        return load.stored_readings(influxdb, database) == READINGS

    with process, Publisher(broker.port) as publisher:
        time.sleep(3)
        before_s = load.cpu_s(process.pid)
        for seq in range(seconds):
            for ladder, node in enumerate(load.node_names(LADDERS)):
                payload = load.one_second(counts, ladder, seq, start_ms)
                if database.endswith("lines"):
                    publisher.client.publish(load.LINES_TOPIC, load.as_lines(payload, node))
                else:
                    publisher.publish(payload, node)
        wait_for(all_arrived, 300, "every reading to reach InfluxDB")
        return READINGS / (load.cpu_s(process.pid) - before_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_telegraf_option(parser)
    telegraf = parser.parse_args().telegraf
    rates: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder, settings = Path(name), "allow_anonymous true\nmax_queued_messages 10000"
        with Mosquitto(folder / "mosquitto", settings) as broker, InfluxDB(folder / "influxdb") as influxdb:
            for number in range(ROUNDS):
                ours = f"round{number}"
                for rival in rivals(folder / ours, broker, influxdb, telegraf):
                    rates[rival.name].append(_rate(rival, broker, influxdb, rival.database))
                tables = mqtt_table(broker) + influxdb_table(influxdb, ours)
                collector = CollectorProcess(load.write_large_farm(folder / ours, LADDERS, tables))
                rates["the collector"].append(_rate(collector, broker, influxdb, ours))
                print("; ".join(f"{name} {each[-1]:,.0f}" for name, each in rates.items()), flush=True)
    print("readings for each CPU second, and times the script's (the collector's target is 3):")
    for name, each in rates.items():
        ratios = [rate / script for rate, script in zip(each, rates["the script"], strict=True)]
        spread = f"{min(ratios):.1f}-{max(ratios):.1f}"
        print(f"  {name}: {statistics.median(each):,.0f}, {statistics.median(ratios):.1f} ({spread})")


if __name__ == "__main__":
    main()
