"""Many ladders' worth of messages, and what a process spends on them. Linux only."""

import os
from pathlib import Path

import msgspec
import numpy as np
from numpy.typing import NDArray

from support.farms import BUNKER, ladder_toml, pulse_kpa, write_farm

CHANNELS = ("p1", "p2", "p3", "p4")
RATE_HZ = 20
_CYCLE_S = 600


def node_names(ladders: int) -> list[str]:
    return [f"ladder-{number}" for number in range(ladders)]


def write_large_farm(folder: Path, ladders: int, tables: str = "", web: str = "enabled = false") -> Path:
    all_ladders = "".join(ladder_toml(node) for node in node_names(ladders))
    path: Path = write_farm(folder, tables=tables, silo=BUNKER, ladders=all_ladders, web=web)
    return path


def filling_counts(seed: int = 1) -> NDArray[np.int64]:
    """Ten minutes of four sensors at 20 Hz, with 0.08 kPa of noise and a pass each minute."""
    noise_kpa = np.random.default_rng(seed).normal(0, 0.08, (len(CHANNELS), _CYCLE_S * RATE_HZ))
    levels_kpa = ((10, 1), (8, 2), (6, 5), (4, 12))
    kpa = np.array([np.tile(pulse_kpa(*level, seconds=60), _CYCLE_S // 60) for level in levels_kpa])
    return np.asarray(np.rint(1000 * (kpa + noise_kpa)), dtype=np.int64)


def one_second(counts: NDArray[np.int64], ladder: int, seq: int, start_ms: int) -> bytes:
    """A ladder's message for one second. Each ladder is at its own place in the cycle."""
    first = (seq + 7 * ladder) % _CYCLE_S * RATE_HZ
    raw = dict(zip(CHANNELS, counts[:, first : first + RATE_HZ].tolist(), strict=True))
    times = {"t_ms": start_ms + 1000 * seq, "up_ms": 1000 * seq, "dt_ms": 1000 // RATE_HZ}
    return msgspec.json.encode({"v": 1, "boot": "be7c4", "seq": seq, **times, "raw": raw})


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
