"""The monitor's saved states: one each five minutes for a node's last hour, and one each six hours before."""

import zlib
from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.typing import NDArray

from silowatch.monitor.verdict import State
from silowatch.storage.journal import Journal
from silowatch.times import EARLIEST_MS, HOUR_MS, MINUTE_MS

CHECKPOINT_STEP_MS = 5 * MINUTE_MS
_RECENT_MS = HOUR_MS
_OLD_STEP_MS = 6 * HOUR_MS

_decode = msgspec.msgpack.Decoder(State).decode


def checkpoint_before(journal: Journal, node: str, t_ms: int, fingerprint: str) -> tuple[int, State]:
    """The latest state at or before a time that was saved under these settings, or else the very first."""
    for at_ms, state in journal.rows(
        "SELECT t_ms, state FROM checkpoints JOIN derived USING (node)"
        " WHERE node = ? AND t_ms <= ? AND fingerprint = ? ORDER BY t_ms DESC LIMIT 1",
        *(node, t_ms, fingerprint),
    ):
        return at_ms, _decode(zlib.decompress(state))
    return EARLIEST_MS, State()


def checkpoint_times(ticks_ms: NDArray[np.int64], from_ms: int, to_ms: int, settled_ms: int) -> list[int]:
    """The times in (from_ms, to_ms] at which to save. Nothing after `settled_ms` is final yet."""
    recent_from_ms = max(from_ms, settled_ms - _RECENT_MS) // CHECKPOINT_STEP_MS * CHECKPOINT_STEP_MS
    times_ms = set(range(recent_from_ms + CHECKPOINT_STEP_MS, settled_ms + 1, CHECKPOINT_STEP_MS))
    if from_ms < recent_from_ms:
        times_ms.update(((np.unique(ticks_ms // _OLD_STEP_MS) + 1) * _OLD_STEP_MS).tolist())
    return sorted(t_ms for t_ms in times_ms if t_ms <= min(to_ms, settled_ms))


def pack_state(state: State) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(state), 1)


def replace_checkpoints(
    journal: Journal, node: str, after_ms: int, packed: Iterable[tuple[int, bytes]], settled_ms: int
) -> None:
    journal.run("DELETE FROM checkpoints WHERE node = ? AND t_ms > ?", node, after_ms)
    rows = [(node, *one) for one in packed]
    if rows:
        journal.run(
            "DELETE FROM checkpoints WHERE node = ? AND t_ms BETWEEN ? AND ? AND t_ms % ?",
            *(node, after_ms - 2 * _RECENT_MS, min(settled_ms - _RECENT_MS, after_ms - 1), _OLD_STEP_MS),
        )
        journal.db.executemany("INSERT INTO checkpoints VALUES (?, ?, ?)", rows)
