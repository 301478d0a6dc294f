"""Journals that hold a long history, written as the collector would have left them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import load
from silowatch.config import load_farm
from silowatch.messages import Batch, decode_batch
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import add_entry
from silowatch.storage.settling import settle_all
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, now_ms

_FILLING_S = 3 * 3600  # at 20 Hz, once a year: 180 passes
_MINUTES_A_BLOCK = 600


def store_years(
    folder: Path, ladders: int, days: int, tables: str = "", web: str = "enabled = false"
) -> Path:
    """Each year has a filling, and otherwise a batch a minute from four sensors and a juice probe.

    One ladder's batches go through the intake and are settled. The other ladders get copies of its blocks.
    """
    config = load.write_large_farm(folder, ladders, tables, web)
    farm, (first, *others) = load_farm(config), load.node_names(ladders)
    start_ms = now_ms() - days * DAY_MS
    with Journal(farm.data_dir, durable=False) as journal:
        for batches in _batches(start_ms, days):
            append_batches(journal, [(first, batch) for batch in batches], now_ms())
            settle_all(journal)
        with journal.writing():
            for node in others:
                columns = "boot_id, floating, start_ms, end_ms, readings, body"
                journal.run(
                    f"INSERT INTO blocks SELECT NULL, ?, {columns} FROM blocks WHERE node = ?", node, first
                )
                columns = "channels, readings, heard_ms, status, status_ms"
                journal.run(
                    f"INSERT INTO nodes (node, {columns}) SELECT ?, {columns} FROM nodes WHERE node = ?",
                    node,
                    first,
                )
            for at_ms in range(start_ms, now_ms() - DAY_MS, 365 * DAY_MS):
                add_entry(journal, farm.silos[0], "stage", "filling", at_ms=at_ms, now_ms=at_ms)
                add_entry(journal, farm.silos[0], "fill-height", 4.0, at_ms=at_ms + HOUR_MS, now_ms=at_ms)
    return config


def store_filling(folder: Path, ladders: int, hours: int) -> Path:
    config, counts = load.write_large_farm(folder, ladders), load.filling_counts()
    with Journal(config.parent / "data", durable=False) as journal:
        for ladder, node in enumerate(load.node_names(ladders)):
            for first in range(0, 3600 * hours, 600):
                payloads = (
                    load.one_second(counts, ladder, first + n, now_ms() // DAY_MS * DAY_MS - DAY_MS)
                    for n in range(600)
                )
                append_batches(journal, [(node, decode_batch(payload)) for payload in payloads], now_ms())
                settle_all(journal)
    return config


def _batches(start_ms: int, days: int) -> Iterator[list[Batch]]:
    rng, counts = np.random.default_rng(1), load.filling_counts()
    for year, year_ms in enumerate(range(start_ms, start_ms + days * DAY_MS, 365 * DAY_MS)):
        for first in range(0, _FILLING_S, 600):
            filling = [decode_batch(load.one_second(counts, 0, first + n, year_ms)) for n in range(600)]
            for batch in filling:
                batch.boot = f"filling-{year}"
            yield filling
        times_ms = range(
            year_ms + 1000 * _FILLING_S, min(year_ms + 365 * DAY_MS, start_ms + days * DAY_MS), MINUTE_MS
        )
        for first in range(0, len(times_ms), _MINUTES_A_BLOCK):
            some_ms = times_ms[first : first + _MINUTES_A_BLOCK]
            levels = np.rint(
                rng.normal([10_000, 8000, 6000, 4000, 800], [80, 80, 80, 80, 3], (len(some_ms), 5))
            )
            yield [
                Batch(
                    v=1,
                    boot=f"storage-{year}",
                    seq=first + index,
                    t_ms=t_ms,
                    up_ms=t_ms - year_ms,
                    dt_ms=50,
                    raw={name: [count] for name, count in zip((*load.CHANNELS, "juice"), row, strict=True)},
                )
                for index, (t_ms, row) in enumerate(zip(some_ms, levels.tolist(), strict=True))
            ]
