"""Many ladders live at 20 Hz, with InfluxDB and the page on: CPU, memory and the time to an ack."""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from paho.mqtt.client import MQTTMessage

from benchmarks import load
from silowatch.messages import decode_batch
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.settling import settle_all
from silowatch.times import now_ms
from support.farms import CollectorProcess, influxdb_table, mqtt_table
from support.peers import Publisher
from support.servers import InfluxDB, Mosquitto, free_port, wait_for

# The collector keeps up to 20 minutes of each ladder in memory, so a run must begin with that much behind it.
_HISTORY_S = 1200


def _store_history(data_dir: Path, nodes: list[str], start_ms: int) -> None:
    counts = load.filling_counts()
    with Journal(data_dir, durable=False) as journal:
        for ladder, node in enumerate(nodes):
            payloads = (load.one_second(counts, ladder, seq, start_ms) for seq in range(_HISTORY_S))
            append_batches(journal, [(node, decode_batch(payload)) for payload in payloads], now_ms())
            settle_all(journal)


def _play(pid: int, publisher: Publisher, nodes: list[str], start_ms: int, minutes: int) -> list[float]:
    counts, sent_s, waits_s = load.filling_counts(), dict[tuple[str, int], float](), []

    def on_ack(_client: object, _data: object, message: MQTTMessage) -> None:
        key = message.topic.split("/")[2], json.loads(message.payload)["seq"]
        waits_s.append(time.monotonic() - sent_s.pop(key))

    publisher.client.on_message = on_ack
    began_s, spent_s, most_mb = time.monotonic(), load.cpu_s(pid), 0.0
    for second in range(60 * minutes):
        for ladder, node in enumerate(nodes):
            time.sleep(max(0, began_s + second + ladder / len(nodes) - time.monotonic()))
            sent_s[node, _HISTORY_S + second] = time.monotonic()
            publisher.publish(load.one_second(counts, ladder, _HISTORY_S + second, start_ms), node)
        most_mb = max(most_mb, load.resident_mb(pid))
        if second % 60 == 59:
            cores = (load.cpu_s(pid) - spent_s) / 60
            print(f"minute {second // 60 + 1:2}: {cores:.2f} cores, at most {most_mb:.0f} MB", flush=True)
            spent_s, most_mb = load.cpu_s(pid), 0.0
    wait_for(lambda: not sent_s, 30, "the last acks")
    return waits_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ladders", type=int, default=200)
    parser.add_argument("--minutes", type=int, default=10)
    arguments = parser.parse_args()
    nodes = load.node_names(arguments.ladders)
    with tempfile.TemporaryDirectory() as name:
        folder, start_ms = Path(name), now_ms() - 1000 * _HISTORY_S
        with Mosquitto(folder / "mosquitto") as broker, InfluxDB(folder / "influxdb") as influxdb:
            tables = mqtt_table(broker) + influxdb_table(influxdb)
            config = load.write_large_farm(folder / "farm", len(nodes), tables, f"port = {free_port()}")
            _store_history(config.parent / "data", nodes, start_ms)
            with CollectorProcess(config) as collector, Journal(config.parent / "data") as journal:
                behind = "SELECT 1 FROM changes UNION SELECT 1 FROM lags"
                wait_for(lambda: not journal.value(behind), 1200, "the history to be copied")
                with Publisher(broker.port) as publisher:
                    waits_s = _play(collector.pid, publisher, nodes, start_ms, arguments.minutes)
                ended_s = time.monotonic()
                wait_for(lambda: not journal.value(behind), 600, "the copy to catch up")
                print(f"all judged and in InfluxDB {time.monotonic() - ended_s:.0f} s after the last message")
    median_s, high_s, most_s = np.percentile(waits_s, [50, 99, 100])
    print(
        f"{len(waits_s):,} acks: median {median_s:.3f} s, 99 % within {high_s:.3f} s, longest {most_s:.2f} s"
    )


if __name__ == "__main__":
    main()
