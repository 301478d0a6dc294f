"""Many ladders' worth of messages, and what a process spends on them. Linux only."""

import os
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from silowatch.messages import Batch, decode_batch
from silowatch.storage.copies import lagging_nodes
from silowatch.storage.derived import newest_change_id
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.settling import settle_all
from silowatch.times import now_ms
from support.farms import BUNKER, ladder_toml, pulse_kpa, write_farm
from support.servers import InfluxDB, wait_for

CHANNELS = ("p1", "p2", "p3", "p4")
RATE_HZ = 20
PASS_KPA = 12.0  # on the top sensor, whose limit allows 19.35
LINES_TOPIC = "lines"
# The collector keeps up to 20 minutes of each ladder in memory, so a run must begin with that much behind it.
HISTORY_S = 1200
_CYCLE_S, _APART_S = 600, 7


def node_names(ladders: int) -> list[str]:
    return [f"ladder-{number}" for number in range(ladders)]


def write_large_farm(folder: Path, ladders: int, tables: str = "", web: str = "enabled = false") -> Path:
    all_ladders = "".join(ladder_toml(node) for node in node_names(ladders))
    path: Path = write_farm(folder, tables=tables, silo=BUNKER, ladders=all_ladders, web=web)
    return path


def filling_counts(seed: int = 1, pass_kpa: float = PASS_KPA) -> NDArray[np.int64]:
    """Ten minutes of four sensors at 20 Hz, with 0.08 kPa of noise and a pass each minute."""
    noise_kpa = np.random.default_rng(seed).normal(0, 0.08, (len(CHANNELS), _CYCLE_S * RATE_HZ))
    levels_kpa: tuple[tuple[float, float], ...] = ((10, 1), (8, 2), (6, 5), (4, pass_kpa))
    kpa = np.array([np.tile(pulse_kpa(*level, 60), _CYCLE_S // 60) for level in levels_kpa])
    return np.asarray(np.rint(1000 * (kpa + noise_kpa)), dtype=np.int64)


def one_second(counts: NDArray[np.int64], ladder: int, seq: int, start_ms: int) -> bytes:
    """A ladder's message for one second. Each ladder is at its own place in the cycle."""
    first = (seq + _APART_S * ladder) % _CYCLE_S * RATE_HZ
    raw = dict(zip(CHANNELS, counts[:, first : first + RATE_HZ].tolist(), strict=True))
    times = {"t_ms": start_ms + 1000 * seq, "up_ms": 1000 * seq, "dt_ms": 1000 // RATE_HZ}
    return msgspec.json.encode({"v": 1, "boot": "be7c4", "seq": seq, **times, "raw": raw})


def as_lines(payload: bytes, node: str) -> bytes:
    """The same readings in InfluxDB's own format, as a board that was made for Telegraf would send them."""
    batch = decode_batch(payload)
    return "".join(
        f"reading,channel={channel},node={node},site=hilltop total_kpa={(count or 0) / 1000}"
        f" {(batch.t_ms or 0) + index * batch.dt_ms}000000\n"
        for channel, counts in batch.raw.items()
        for index, count in enumerate(counts)
    ).encode()


def store_history(data_dir: Path, nodes: list[str], start_ms: int) -> None:
    """At one reading a second, since the collector keeps only a row for each second in memory."""
    counts = filling_counts()[:, ::RATE_HZ]
    with Journal(data_dir, durable=False) as journal:
        for ladder, node in enumerate(nodes):
            seconds = (np.arange(HISTORY_S) + _APART_S * ladder) % _CYCLE_S
            raw = dict(zip(CHANNELS, counts[:, seconds].tolist(), strict=True))
            batch = Batch(v=1, boot="past", seq=0, t_ms=start_ms, up_ms=0, dt_ms=1000, raw=raw)
            append_batches(journal, [(node, batch)], now_ms())
        settle_all(journal)


def await_caught_up(data_dir: Path) -> None:
    with Journal(data_dir) as journal:
        wait_for(lambda: not newest_change_id(journal) and not lagging_nodes(journal), 3600, "the copy")


def stored_readings(influxdb: InfluxDB, database: str, from_ms: int = 0) -> int:
    rows = influxdb.rows(database, f"SELECT count(total_kpa) FROM reading WHERE time >= {from_ms}ms")
    return int(rows[0]["count"]) if rows else 0


def written_bytes(pid: int) -> int:
    """What the process has caused to be sent to the disk."""
    return int(dict(map(str.split, Path(f"/proc/{pid}/io").read_text().splitlines()))["write_bytes:"])


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
