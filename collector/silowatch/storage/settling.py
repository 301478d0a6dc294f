"""Packing batches into blocks once they are no longer in live use, which makes the journal small."""

import math
import time
from itertools import groupby

from silowatch.storage import blocks
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import board_names
from silowatch.times import DAY_MS, LATEST_MS, MINUTE_MS

BLOCK_READINGS = 100_000
_MIN_AGE_MS = 2 * MINUTE_MS
# Smaller blocks would pack worse, so a node's batches wait until there are this many or they are this old.
_MIN_BATCHES = 600
_MAX_WAIT_MS = DAY_MS
_RELEASE_EFFORT = 5_000_000  # pages at a time, times the free pages, which SQLite searches for each


def settle_due(journal: Journal, node: str, now_ms: int) -> bool:
    """Pack one block's worth of a node's batches, if that many are waiting. Returns whether it did."""
    if (journal.value("SELECT count(*) FROM batches WHERE node = ?", node) or 0) < _MIN_BATCHES:
        query = "SELECT received_ms FROM batches WHERE node = ? ORDER BY end_ms LIMIT 1"
        if (journal.value(query, node) or now_ms) > now_ms - _MAX_WAIT_MS:
            return False
        return _settle(journal, node, now_ms - _MIN_AGE_MS, at_least=1)
    return _settle(journal, node, now_ms - _MIN_AGE_MS, at_least=_MIN_BATCHES // 2)


def settle_all(journal: Journal, budget_s: float = math.inf) -> None:
    deadline = time.monotonic() + budget_s
    for node in board_names(journal):
        while time.monotonic() < deadline and _settle(journal, node, LATEST_MS, at_least=1):
            pass
    release_space(journal, budget_s=deadline - time.monotonic())


def release_space(journal: Journal, *, keep_bytes: int = 0, budget_s: float = math.inf) -> None:
    """Give free pages back to the file system, a few at a time so that intake is not held up."""
    deadline, kept = time.monotonic() + budget_s, 1 + keep_bytes // journal.value("PRAGMA page_size")
    while (free := journal.value("PRAGMA freelist_count")) > kept and time.monotonic() < deadline:
        before = journal.value("PRAGMA page_count")
        with journal.writing():
            for _ in range(min(free - kept, 1 + _RELEASE_EFFORT // free)):
                journal.run("PRAGMA incremental_vacuum(1)").close()
        if journal.value("PRAGMA page_count") >= before:
            return


def _settle(journal: Journal, node: str, received_before_ms: int, *, at_least: int) -> bool:
    # Reading and packing happen outside the write lock, so the rows are checked again under it.
    cursor = journal.run(
        "SELECT boot_id, floating, seq, id, start_ms, end_ms, readings, body FROM batches"
        " WHERE node = ? AND received_ms < ? ORDER BY end_ms",
        *(node, received_before_ms),
    )
    rows, total = [], 0
    while total < BLOCK_READINGS and (some := cursor.fetchmany(50)):
        rows += some
        total += sum(row[6] for row in some)
    cursor.close()
    if len(rows) < at_least and total < BLOCK_READINGS:
        return False
    for (boot_id, floating), group in groupby(sorted(rows), key=lambda row: row[:2]):
        _, _, seqs, ids, starts_ms, ends_ms, readings, bodies = zip(*group, strict=True)
        body = blocks.pack_batches(starts_ms, seqs, [blocks.decode_batch(body) for body in bodies])
        unchanged = [(id_, node, boot_id, seq, t) for id_, seq, t in zip(ids, seqs, starts_ms, strict=True)]
        with journal.writing():
            deleted = journal.db.executemany(
                "DELETE FROM batches WHERE id = ? AND node = ? AND boot_id = ? AND seq = ? AND start_ms = ?",
                unchanged,
            )
            if deleted.rowcount != len(ids):  # moved in time, or settled by another process
                journal.db.rollback()
                continue
            journal.run(
                "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                *(node, boot_id, floating, min(starts_ms), max(ends_ms), sum(readings), body),
            )
    return True
