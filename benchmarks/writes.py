"""What the collector sends to its disk for four ladders, quiet and filling, by the kernel's own count.

It runs in real time, since the kernel counts a page again only once it has been out to the disk. How soon
that is depends on `vm.dirty_expire_centisecs`, so two of the collectors have their files synced each 30 s,
which is Linux's default.
"""

import argparse
import json
import os
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import load
from silowatch.messages import decode_batch
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.settling import settle_all
from silowatch.times import DAY_MS, MINUTE_MS, now_ms
from support.farms import CollectorProcess, influxdb_table, mqtt_table
from support.peers import Publisher
from support.servers import InfluxDB, Mosquitto, Server, free_port, wait_for

LADDERS = 4
_PAST_MIN = 3 * DAY_MS // MINUTE_MS
_WARM_UP_MIN = 2
_COUNTS = load.filling_counts()
_QUIET_KPA = {"p1": 10.0, "p2": 8.0, "p3": 6.0, "p4": 4.0, "juice": 0.4}


def _quiet_minute(seq: int, start_ms: int) -> bytes:
    noise = np.random.default_rng(seq)
    raw = {name: [round(1000 * noise.normal(kpa, 0.08))] for name, kpa in _QUIET_KPA.items()}
    times = {"t_ms": start_ms + MINUTE_MS * seq, "up_ms": MINUTE_MS * seq, "dt_ms": 50}
    return json.dumps({"v": 1, "boot": "be7c4", "seq": seq, **times, "raw": raw | {"temp": [1840]}}).encode()


def _status(second: int) -> bytes:
    """A board sends one each minute, whatever else it does."""
    fixed = {"v": 1, "online": True, "version": "1.0.0", "boot": "be7c4", "build": "3fa9c210", "faults": {}}
    fixed |= {"spool_used_bytes": 0, "spool_size_bytes": 2**20, "lost_readings": 0, "missed_samples": 0}
    moving = {
        "up_ms": MINUTE_MS * _PAST_MIN + 1000 * second,
        "rssi_dbm": -70 - second % 7,
        "heap_free_bytes": 61_000 + second,
    }
    return json.dumps(fixed | moving | {"reset_cause": "power", "clock": "ack"}).encode()


def _store_quiet_days(data_dir: Path, nodes: list[str], start_ms: int) -> None:
    batches = [decode_batch(_quiet_minute(seq, start_ms)) for seq in range(_PAST_MIN)]
    with Journal(data_dir, durable=False) as journal:
        append_batches(journal, [(node, batch) for node in nodes for batch in batches], now_ms())
        settle_all(journal)


def _write_back(data_dir: Path) -> None:
    for path in data_dir.iterdir():
        with path.open("rb") as file:
            os.fsync(file.fileno())


def _start(folder: Path, influxdb: InfluxDB, began_ms: int, running: ExitStack) -> tuple[Server, Publisher]:
    nodes, data_dir = load.node_names(LADDERS), folder / "data"
    broker = running.enter_context(Mosquitto(folder / "broker"))
    tables = mqtt_table(broker) + influxdb_table(influxdb, folder.name)
    config = load.write_large_farm(folder, LADDERS, tables, f"port = {free_port()}")
    # Held open until the collector has it, so that its log keeps the size that it has after some hours.
    with Journal(data_dir) as journal:
        if folder.name == "filling":
            load.store_history(data_dir, nodes, began_ms - 1000 * load.HISTORY_S)
        else:
            _store_quiet_days(data_dir, nodes, began_ms - _PAST_MIN * MINUTE_MS)
        journal.run("PRAGMA wal_checkpoint(RESTART)")
        collector = running.enter_context(CollectorProcess(config))
    return collector, running.enter_context(Publisher(broker.port))


def _play_second(publishers: dict[str, Publisher], second: int, began_ms: int) -> None:
    for ladder, node in enumerate(load.node_names(LADDERS)):
        time.sleep(max(0, began_ms / 1000 + second + 1 + ladder / LADDERS - time.time()))
        filling = load.one_second(_COUNTS, ladder, load.HISTORY_S + second, began_ms - 1000 * load.HISTORY_S)
        quiet = _quiet_minute(_PAST_MIN + second // 60, began_ms - _PAST_MIN * MINUTE_MS)
        for kind, publisher in publishers.items():
            # Spread over the minute, so that no two arrive together.
            if kind == "filling" or second % 60 == 15 * ladder:
                publisher.publish(filling if kind == "filling" else quiet, node)
            if second % 60 == 15 * ladder + 7:
                publisher.publish(_status(second), node, "status")


def _bytes_when_stopped(collector: Server) -> int:
    """A stop packs the batches and empties the log into the file, as otherwise happens each few hours."""
    os.kill(collector.pid, signal.SIGTERM)
    return 512 * os.wait4(collector.pid, 0)[2].ru_oublock  # the same count as `write_bytes`


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as name, ExitStack() as running:
        folder, began_ms, collectors, publishers = Path(name), now_ms(), {}, {}
        influxdb = running.enter_context(InfluxDB(folder / "influxdb"))
        for kind in ("quiet", "synced", "filling"):
            collectors[kind], publishers[kind] = _start(folder / kind, influxdb, began_ms, running)
        for second in range(60 * (_WARM_UP_MIN + minutes)):
            if second == 60 * _WARM_UP_MIN:
                before = {kind: load.written_bytes(one.pid) for kind, one in collectors.items()}
            for kind in ("synced", "filling") if second % 30 == 11 else ():
                _write_back(folder / kind / "data")
            _play_second(publishers, second, began_ms)
        sent = dict.fromkeys(publishers, LADDERS * (_WARM_UP_MIN + minutes))
        sent["filling"] *= 60
        wait_for(lambda: all(len(publishers[kind].acks) == sent[kind] for kind in sent), what="the acks")
        mb = {kind: (_bytes_when_stopped(one) - before[kind]) / 1e6 for kind, one in collectors.items()}
    assert mb["quiet"], "nothing is counted in the folder for temporary files; set TMPDIR to one on a disk"
    expire_s = int(Path("/proc/sys/vm/dirty_expire_centisecs").read_text()) // 100
    print(f"quiet, with this kernel's {expire_s} s: {1440 / minutes * mb['quiet']:.0f} MB a day (target 120)")
    print(f"quiet, synced each 30 s: {1440 / minutes * mb['synced']:.0f} MB a day")
    print(f"filling, synced each 30 s: {60 / minutes * mb['filling']:.0f} MB an hour")


if __name__ == "__main__":
    main()
