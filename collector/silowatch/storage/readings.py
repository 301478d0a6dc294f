"""Reading raw counts back from the journal."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from silowatch.storage import blocks
from silowatch.storage.blocks import Series
from silowatch.storage.journal import Journal

CHUNK_READINGS = 200_000
NO_READINGS: Series = (np.empty(0, dtype=np.int64), np.empty(0, dtype=np.float64))

_OVERLAPS = "WHERE node = ?1 AND end_ms >= ?2 AND start_ms < ?3"


def read_raw(
    journal: Journal, node: str, from_ms: int, to_ms: int, channels: Collection[str] | None = None
) -> dict[str, Series]:
    """Each channel's times and counts in [from_ms, to_ms), by time and then by count. NaN is a null."""
    with journal.reading():
        packed = journal.rows(f"SELECT start_ms, body FROM blocks {_OVERLAPS}", node, from_ms, to_ms)
        single = journal.rows(f"SELECT start_ms, body FROM batches {_OVERLAPS}", node, from_ms, to_ms)
    parts = [blocks.block_series(packed, channels)]
    if single:
        batches = [blocks.decode_batch(body) for _, body in single]
        parts.append(blocks.batch_series([start_ms for start_ms, _ in single], batches, channels))
    by_channel = defaultdict(list)
    for part in parts:
        for channel, series in part.items():
            by_channel[channel].append(series)
    return {channel: _joined(by_channel[channel], from_ms, to_ms) for channel in sorted(by_channel)}


def time_span(journal: Journal, node: str) -> tuple[int, int] | None:
    """The times of a node's first and last readings."""
    last_ms = last_reading_ms(journal, node)
    if last_ms is None:
        return None
    return journal.value(_over_both("min", "start_ms"), node), last_ms


def last_reading_ms(journal: Journal, node: str) -> int | None:
    last_ms: int | None = journal.value(_over_both("max", "end_ms"), node)
    return last_ms


def chunks(
    journal: Journal, node: str, from_ms: int, to_ms: int, step_ms: int, readings: int | None = None
) -> Iterator[tuple[int, int]]:
    """Cut [from_ms, to_ms) at multiples of `step_ms` into spans of about `readings` readings."""
    select = f"SELECT end_ms, readings FROM {{}} {_OVERLAPS}"
    both = f"{select.format('blocks')} UNION ALL {select.format('batches')}"
    total, readings = 0, readings or CHUNK_READINGS
    fits = (journal.value(f"SELECT sum(readings) FROM ({both})", node, from_ms, to_ms) or 0) < readings
    for end_ms, count in [] if fits else journal.rows(f"{both} ORDER BY 1", node, from_ms, to_ms)[:-1]:
        total += count
        cut_ms = end_ms // step_ms * step_ms
        if total >= readings and from_ms < cut_ms < to_ms:
            yield from_ms, cut_ms
            from_ms, total = cut_ms, 0
    yield from_ms, to_ms


def _over_both(function: str, column: str) -> str:
    select = f"SELECT {function}({column}) AS t FROM {{}} WHERE node = ?1"
    return f"SELECT {function}(t) FROM ({select.format('blocks')} UNION ALL {select.format('batches')})"


def _joined(parts: list[Series], from_ms: int, to_ms: int) -> Series:
    t_ms, raw = parts[0]
    if len(parts) > 1:
        t_ms, raw = np.concatenate([t for t, _ in parts]), np.concatenate([values for _, values in parts])
    if np.count_nonzero(t_ms[1:] <= t_ms[:-1]):
        order = np.argsort(t_ms, kind="stable")
        if np.any(np.diff(t_ms[order]) == 0):
            order = np.lexsort((raw, t_ms))
        t_ms, raw = t_ms[order], raw[order]
    first, last = t_ms.searchsorted((from_ms, to_ms)).tolist()
    return t_ms[first:last], raw[first:last]
