"""A seeded run of faults through real MicroPython, Mosquitto, the collector and InfluxDB."""

import argparse
import random
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from silowatch.simulate.board import Audit, Signal, SimulatedBoard
from silowatch.storage.copies import lagging_nodes
from silowatch.storage.journal import Journal
from silowatch.storage.readings import read_raw
from silowatch.times import DAY_MS, EARLIEST_MS, LATEST_MS, SECOND_MS
from support.farms import T0_MS, CollectorProcess, influxdb_table, mqtt_table, write_farm
from support.servers import InfluxDB, Mosquitto, wait_for

SPEED = 30  # the board's time runs this much faster, so a second's fault is half a minute to it
_BETWEEN_FAULTS_S = (0.2, 1.6)

Reading = tuple[str, int, float]  # channel, time and count


@dataclass(frozen=True)
class Outcome:
    faults: Counter[str]
    safe: int  # readings that reached flash or were acknowledged
    missing: int
    surplus: int  # stored more often than they were taken
    missing_in_influxdb: int
    surplus_in_influxdb: int
    longest_loss_s: float  # before a power cut


def run_faults(folder: Path, count: int, seed: int) -> Outcome:
    chance = random.Random(seed)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        config = write_farm(folder / "farm", tables=mqtt_table(broker) + influxdb_table(influxdb))
        collector = stack.enter_context(CollectorProcess(config))
        board = SimulatedBoard(
            folder / "board",
            site="hilltop",
            node="north-1",
            port=broker.port,
            signals=_signals(chance),
            start_ms=T0_MS,
            speed=SPEED,
            quiet_step_s=None,
            audit=True,
        )
        stack.enter_context(board).play(T0_MS + DAY_MS)
        cuts_ms: dict[str, int] = {}  # by boot

        def cut_power() -> None:
            board.kill()
            for boot, _ in board.audit().made:
                cuts_ms.setdefault(boot, board.now_ms)

        parts: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
            "collector": (collector.kill, collector.launch),
            "broker": (broker.kill, broker.start),
            "influxdb": (influxdb.kill, influxdb.launch),
            "link": (lambda: board.set_wifi(False), lambda: board.set_wifi(True)),
            "power": (cut_power, board.start),
        }
        faults = _strike(parts, count, chance)
        board.play(board.now_ms + 90 * SECOND_MS)
        board.wait(180)
        audit = board.audit()
        journal = stack.enter_context(Journal(config.parent / "data"))
        wait_for(lambda: not journal.value("SELECT 1 FROM changes") and not lagging_nodes(journal), 180)
        raw = read_raw(journal, "north-1", EARLIEST_MS, LATEST_MS)
        stored = Counter(
            (name, *one)
            for name, (t_ms, counts) in raw.items()
            for one in zip(t_ms.tolist(), counts.tolist(), strict=True)
        )
        rows = influxdb.rows("silowatch", "SELECT raw FROM reading, juice GROUP BY channel")
    copied, times = {(row["channel"], row["time"]) for row in rows}, {reading[:2] for reading in stored}
    safe = _readings(audit.made[key] for key in audit.safe)
    return Outcome(
        faults=faults,
        safe=safe.total(),
        missing=(safe - stored).total(),
        surplus=(stored - _readings(audit.made.values())).total(),
        missing_in_influxdb=len(times - copied),
        surplus_in_influxdb=len(copied - times),
        longest_loss_s=_longest_loss_s(audit, stored, cuts_ms),
    )


def _signals(chance: random.Random) -> dict[str, Signal]:
    """A pass about every 80 s, all day."""
    starts_ms = T0_MS + np.cumsum([chance.randint(20, 140) * SECOND_MS for _ in range(1000)])
    t_ms = (starts_ms[:, None] + [0, 1500, 3000]).ravel()
    signals = {f"p{n}": Signal(t_ms, np.tile([5000, 5000 + 8000 / n, 5000], 1000), 80) for n in range(1, 5)}
    return signals | {"juice": Signal(np.array([T0_MS]), np.array([500]), 2)}


def _strike(
    parts: dict[str, tuple[Callable[[], object], Callable[[], object]]], count: int, chance: random.Random
) -> Counter[str]:
    """Each part is struck in its turn, in random order, and stays down while up to two more are struck."""
    faults: Counter[str] = Counter()
    mended_at: dict[str, int] = {}
    for number in range(count):
        time.sleep(chance.uniform(*_BETWEEN_FAULTS_S))
        name = min(sorted(parts.keys() - mended_at), key=lambda name: (faults[name], chance.random()))
        parts[name][0]()
        faults[name] += 1
        mended_at[name] = number + chance.choice([0, 0, 1, 2])
        for due in [name for name, at in mended_at.items() if at <= number or number == count - 1]:
            parts[due][1]()
            del mended_at[due]
    return faults


def _readings(messages: Iterable[dict[str, Any]]) -> Counter[Reading]:
    return Counter(
        (channel, message["t_ms"] + index * message["dt_ms"], float(count))
        for message in messages
        for channel, counts in message["raw"].items()
        for index, count in enumerate(counts)
    )


def _longest_loss_s(audit: Audit, stored: Counter[Reading], cuts_ms: dict[str, int]) -> float:
    longest_ms = 0
    for boot in {boot for boot, _ in audit.made}:
        made = _readings(message for key, message in audit.made.items() if key[0] == boot)
        if lost_ms := [t_ms for _, t_ms, _ in made - stored]:
            longest_ms = max(longest_ms, cuts_ms.get(boot, LATEST_MS) - min(lost_ms))
    return longest_ms / SECOND_MS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_faults(Path(folder), arguments.faults, arguments.seed)
    print(f"faults: {', '.join(f'{count} {name}' for name, count in sorted(outcome.faults.items()))}")
    print(f"readings that reached flash or were acknowledged: {outcome.safe:,}")
    print(f"journal: {outcome.missing} missing, {outcome.surplus} too many")
    print(f"InfluxDB: {outcome.missing_in_influxdb} missing, {outcome.surplus_in_influxdb} too many")
    print(f"longest loss before a power cut: {outcome.longest_loss_s:.1f} s (at most 60)")


if __name__ == "__main__":
    main()
