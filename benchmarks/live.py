"""Many ladders live at 20 Hz: the collector's CPU beside its rivals', and how soon its results come.

All listen to the same broker at the same time, so a busy computer slows them alike.
"""

import argparse
import json
import os
import re
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from paho.mqtt.client import MQTTMessage

from benchmarks import load
from benchmarks.rivals import add_telegraf_option, rivals
from silowatch.times import now_ms
from support.farms import CollectorProcess, influxdb_table, mqtt_table
from support.peers import Publisher, Webhook
from support.servers import InfluxDB, Mosquitto, Server, free_port, wait_for

_WARM_UP_S = 60
_OVERLOAD_EVERY_S = 53  # no multiple of the collector's round
_OVERLOAD_KPA = 40.0


class _Player:
    """Sends each ladder's second as it ends, as a board would."""

    def __init__(
        self, publisher: Publisher, nodes: list[str], start_ms: int, pass_kpa: float, *, lines: bool
    ) -> None:
        self._publisher, self._nodes, self._start_ms, self._lines = publisher, nodes, start_ms, lines
        self._counts = load.filling_counts(pass_kpa=pass_kpa)
        self._overloaded: dict[str, int] = {}  # the seq in which the pass peaks
        self.peaks_s: dict[str, float] = {}
        self.unacked_s: dict[tuple[str, int], float] = {}
        self.ack_waits_s: list[float] = []
        publisher.client.on_message = self._on_ack

    def play_second(self, seq: int) -> None:
        played_s, nodes = seq - load.HISTORY_S, self._nodes
        if played_s >= _WARM_UP_S and played_s % _OVERLOAD_EVERY_S == 0:
            self._overloaded.setdefault(nodes[7 * len(self._overloaded) % len(nodes)], seq + 3)
        for ladder, node in enumerate(nodes):
            start_ms = self._start_ms + 1000 * ladder // len(nodes)
            time.sleep(max(0, start_ms / 1000 + seq + 1 - time.time()))
            payload = load.one_second(self._counts, ladder, seq, start_ms)
            if abs(seq - self._overloaded.get(node, -9)) <= 3:
                payload = self._with_overload(payload, node)
            self.unacked_s[node, seq] = time.time()
            self._publisher.publish(payload, node)
            if self._lines:
                self._publisher.client.publish(load.LINES_TOPIC, load.as_lines(payload, node))

    def _with_overload(self, payload: bytes, node: str) -> bytes:
        """It peaks in the middle of a batch, and so is half a second old when that is sent."""
        batch = json.loads(payload)
        self.peaks_s[node] = batch["t_ms"] / 1000 + self._overloaded[node] - batch["seq"] + 0.5
        t_s = (batch["t_ms"] + batch["dt_ms"] * np.arange(load.RATE_HZ)) / 1000 - self.peaks_s[node]
        added = np.rint(1000 * _OVERLOAD_KPA * np.exp(-((t_s / 0.4) ** 2))).astype(int)
        batch["raw"]["p4"] = (batch["raw"]["p4"] + added).tolist()
        return json.dumps(batch).encode()

    def _on_ack(self, _client: object, _data: object, message: MQTTMessage) -> None:
        key = message.topic.split("/")[2], json.loads(message.payload)["seq"]
        self.ack_waits_s.append(time.time() - self.unacked_s.pop(key))


class _Observer(threading.Thread):
    """Notes when each ladder's warning comes, and how old some ladders' newest reading in InfluxDB is."""

    def __init__(self, webhook: Webhook, influxdb: InfluxDB, nodes: list[str]) -> None:
        super().__init__(daemon=True)
        self._webhook, self._influxdb, self._nodes = webhook, influxdb, nodes[:: max(len(nodes) // 4, 1)]
        self.stopping = threading.Event()
        self.ages_s: list[float] = []

    @property
    def warnings_s(self) -> dict[str, float]:
        posts = reversed(list(zip(self._webhook.titles, self._webhook.times_s, strict=True)))
        return {found[1]: t_s for title, t_s in posts if (found := re.match(r"Warning: .*\((.*)\)", title))}

    def run(self) -> None:
        nodes = " OR ".join(f"node = '{node}'" for node in self._nodes)
        query = f"SELECT last(total_kpa) FROM reading WHERE ({nodes}) AND channel = 'p1' GROUP BY node"
        while not self.stopping.wait(0.25):
            asked_s = time.time()
            self.ages_s.append(
                asked_s - min(row["time"] for row in self._influxdb.rows("ours", query)) / 1000
            )


def _measure(player: _Player, observer: _Observer, processes: dict[str, Server], minutes: int) -> None:
    first_seq = load.HISTORY_S + _WARM_UP_S
    for seq in range(load.HISTORY_S, first_seq):
        player.play_second(seq)
    player.ack_waits_s.clear()
    observer.start()
    looks, spent_s = 0, [[load.cpu_s(one.pid) for one in processes.values()]]
    for minute in range(minutes):
        for second in range(60):
            player.play_second(first_seq + 60 * minute + second)
        spent_s.append([load.cpu_s(one.pid) for one in processes.values()])
        cores = zip(processes, np.subtract(spent_s[-1], spent_s[-2]) / 60, strict=True)
        print(f"minute {minute + 1}:", "; ".join(f"{name} {one:.3f}" for name, one in cores), end="")
        print(f"; InfluxDB {max(observer.ages_s[looks:], default=np.nan):.0f} s behind", flush=True)
        looks = len(observer.ages_s)
    observer.stopping.set()
    observer.join()
    mean = dict(zip(processes, np.subtract(spent_s[-1], spent_s[0]) / 60 / minutes, strict=True))
    for name, process in processes.items():
        share = f", {mean[name] / mean['the script']:.2f} of the script's" if "the script" in mean else ""
        print(f"  {name}: {mean[name]:.3f} cores{share}, {load.resident_mb(process.pid):.0f} MB")


def _report(player: _Player, observer: _Observer) -> None:
    wait_for(lambda: not player.unacked_s, 30, "the last acks")
    median_s, high_s, most_s = np.percentile(player.ack_waits_s, [50, 99, 100])
    print(f"acks: median {median_s:.2f} s, 99 % within {high_s:.2f} s, longest {most_s:.2f} s")
    print(f"InfluxDB's newest reading: median {np.median(observer.ages_s):.1f} s old", end="")
    print(f", at most {max(observer.ages_s):.1f} s (target 15)")
    peaks_s = {node: t_s for node, t_s in player.peaks_s.items() if t_s < time.time() - 3}
    wait_for(lambda: peaks_s.keys() <= observer.warnings_s.keys(), 60, "the warnings")
    assert observer.warnings_s.keys() <= player.peaks_s.keys(), "a false warning"
    delays_s = [observer.warnings_s[node] - t_s for node, t_s in peaks_s.items()]
    print(f"from the peak of {len(delays_s)} overloading passes to the webhook", end="")
    print(f": median {np.median(delays_s):.2f} s, longest {max(delays_s):.2f} s (target 2)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ladders", type=int, default=40)
    parser.add_argument("--minutes", type=int, default=12, help="batches are first packed after 10")
    parser.add_argument("--alone", action="store_true", help="no rivals, and one core for the collector")
    parser.add_argument("--pass-kpa", type=float, default=load.PASS_KPA, help="18 is near the limit")
    add_telegraf_option(parser)
    arguments = parser.parse_args()
    nodes = load.node_names(arguments.ladders)
    own_core, *other_cores = sorted(os.sched_getaffinity(0))
    if arguments.alone:
        os.sched_setaffinity(0, other_cores)  # and so the servers too
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        folder = Path(name)
        broker = running.enter_context(Mosquitto(folder / "mosquitto"))
        influxdb = running.enter_context(InfluxDB(folder / "influxdb"))
        webhook = running.enter_context(Webhook())
        tables = (
            f'{mqtt_table(broker)}{influxdb_table(influxdb, "ours")}[alerts]\nnotify = ["{webhook.url}"]\n'
        )
        config = load.write_large_farm(folder / "farm", len(nodes), tables, f"port = {free_port()}")
        load.store_history(config.parent / "data", nodes, now_ms() - 1000 * load.HISTORY_S)
        collector = CollectorProcess(config)
        processes: dict[str, Server] = {"the collector": collector}
        others = [] if arguments.alone else rivals(folder / "farm", broker, influxdb, arguments.telegraf)
        processes |= {one.name: one for one in others}
        if arguments.alone:
            collector.command[:0] = ["taskset", "--cpu-list", str(own_core)]
        for process in processes.values():
            running.enter_context(process)
        load.await_caught_up(config.parent / "data")
        # Storing and copying the history took time, in which the ladders were silent.
        start_ms = now_ms() - 1000 * load.HISTORY_S
        publisher = running.enter_context(Publisher(broker.port))
        player = _Player(publisher, nodes, start_ms, arguments.pass_kpa, lines=len(others) > 1)
        observer = _Observer(webhook, influxdb, nodes)
        _measure(player, observer, processes, arguments.minutes)
        _report(player, observer)
        sent = len(nodes) * len(load.CHANNELS) * load.RATE_HZ * (_WARM_UP_S + 60 * arguments.minutes)
        for database in ("ours", *(one.database for one in others)):
            from_ms = start_ms + 1000 * load.HISTORY_S
            wait_for(
                lambda d=database, t=from_ms: load.stored_readings(influxdb, d, t) == sent, 1200, database
            )
        print(f"each wrote all {sent:,} readings")


if __name__ == "__main__":
    main()
