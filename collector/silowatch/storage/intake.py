"""Writing what ladders send into the journal, each batch once."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

import msgspec

from silowatch.messages import Batch
from silowatch.storage import blocks
from silowatch.storage.horizon import follow_present
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import note_readings
from silowatch.storage.placement import Boot, find_boot, float_boots, save_boot
from silowatch.storage.set_aside import set_aside

_BLOCKS_SEARCHED = 20  # what is resent is recent


def append_batches(journal: Journal, batches: Sequence[tuple[str, Batch]], received_ms: int) -> None:
    """Store (node, batch) pairs in one transaction. Those that were stored before are passed over."""
    by_boot: dict[tuple[str, str], list[Batch]] = defaultdict(list)
    for node, batch in batches:
        by_boot[node, batch.boot].append(batch)
    with journal.writing():
        changed: dict[str, list[int]] = defaultdict(list)
        ends_ms: dict[str, list[int]] = defaultdict(list)
        for (node, name), group in by_boot.items():
            boot = find_boot(journal, node, name)
            before = vars(boot).copy()
            ends_ms[node] += _append_boot(journal, boot, group, received_ms)
            if vars(boot) != before:
                save_boot(journal, boot)
                changed[node].append(boot.id)
        for node, boot_ids in changed.items():
            float_boots(journal, node, boot_ids)
        for node in filter(ends_ms.get, ends_ms):
            follow_present(journal, node, max(ends_ms[node]), received_ms)


def _append_boot(journal: Journal, boot: Boot, batches: list[Batch], received_ms: int) -> list[int]:
    """Returns where each new batch ends."""
    new, repeated = _mark_seen(journal, boot.id, batches)
    rows = []
    for batch in new:
        start_ms, floating = boot.place(batch, received_ms)
        if readings := batch.readings:
            placed = (floating, start_ms, start_ms + batch.span_ms, readings)
            rows.append((boot.node, boot.id, *placed, batch.seq, received_ms, blocks.encode_batch(batch)))
    journal.db.executemany("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
    if rows:
        journal.note_change(boot.node, min(row[3] for row in rows), "readings")
    channels = {channel for batch in new for channel in batch.raw}
    # A batch that is sent again is no sign of life: a board that gets no acks does that for ever.
    note_readings(journal, boot.node, channels, sum(row[5] for row in rows), received_ms if rows else None)
    if repeated:
        _set_aside_conflicts(journal, boot, repeated, received_ms)
    return [row[4] for row in rows]


def _mark_seen(journal: Journal, boot_id: int, batches: list[Batch]) -> tuple[list[Batch], list[Batch]]:
    """Split batches into new and repeated. Seen numbers are kept as runs, so a boot needs about one row."""
    seqs = [batch.seq for batch in batches]
    lowest, highest = min(seqs), max(seqs)
    if (
        seqs == list(range(lowest, lowest + len(seqs)))
        and journal.run(
            "UPDATE seen SET last_seq = ?3 WHERE boot_id = ?1 AND last_seq = ?2 - 1"
            " AND first_seq = (SELECT max(first_seq) FROM seen WHERE boot_id = ?1)",
            *(boot_id, lowest, highest),
        ).rowcount
    ):  # they carry on the last run, as nearly all do
        return batches, []
    near = (
        "FROM seen WHERE boot_id = ?1 AND first_seq <= ?3 + 1 AND first_seq >= "
        "coalesce((SELECT max(first_seq) FROM seen WHERE boot_id = ?1 AND first_seq <= ?2), 0)"
    )
    runs = journal.rows(f"SELECT first_seq, last_seq {near} ORDER BY 1", boot_id, lowest, highest)
    firsts = [first for first, _ in runs]
    new: dict[int, Batch] = {}
    repeated = []
    for batch in batches:
        index = bisect_right(firsts, batch.seq) - 1
        if batch.seq in new or (index >= 0 and batch.seq <= runs[index][1]):
            repeated.append(batch)
        else:
            new[batch.seq] = batch
    merged: list[list[int]] = []
    for first, last in sorted([*runs, *((seq, seq) for seq in new)]):
        if merged and first == merged[-1][2] + 1:
            merged[-1][2] = last
        else:
            merged.append([boot_id, first, last])
    if new:
        journal.run(f"DELETE {near}", boot_id, lowest, highest)
        journal.db.executemany("INSERT INTO seen VALUES (?, ?, ?)", merged)
    return list(new.values()), repeated


def _set_aside_conflicts(journal: Journal, boot: Boot, repeated: list[Batch], received_ms: int) -> None:
    """A sender that reuses a number for other readings would otherwise lose them without a word."""
    seqs = {batch.seq for batch in repeated}
    query = "SELECT seq, body FROM batches WHERE node = ? AND boot_id = ? AND seq BETWEEN ? AND ?"
    rows = journal.rows(query, boot.node, boot.id, min(seqs), max(seqs))
    known: dict[int, Batch | blocks.StoredBatch] = {seq: blocks.decode_batch(body) for seq, body in rows}
    if settled := seqs - known.keys():
        query = "SELECT body FROM blocks WHERE node = ? AND boot_id = ? ORDER BY end_ms DESC LIMIT ?"
        for (body,) in journal.rows(query, boot.node, boot.id, _BLOCKS_SEARCHED):
            if not settled.isdisjoint(blocks.block_seqs(body)):
                known |= {one.seq: one for one in blocks.unpack_batches(body)}
    for batch in repeated:
        if batch.seq not in known:
            continue
        stored = known[batch.seq]
        # A node with a full spool resends a batch with fewer readings.
        if batch.readings >= sum(map(len, stored.raw.values())) and (
            stored.up_ms != batch.up_ms or _filled(stored.raw) != _filled(batch.raw)
        ):
            reason = f"boot {batch.boot} has used seq {batch.seq} before, for other readings"
            set_aside(journal, boot.node, reason, msgspec.json.encode(batch), received_ms)


def _filled(raw: dict[str, list[float | None]]) -> dict[str, list[float | None]]:
    return {channel: counts for channel, counts in raw.items() if counts}
