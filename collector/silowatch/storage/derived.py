"""How far the pipeline has come with each node, and what has changed since."""

from dataclasses import dataclass

import msgspec

from silowatch.monitor.latest import Latest
from silowatch.storage.journal import Journal

_decode_latest = msgspec.msgpack.Decoder(Latest).decode
_AWAITED = "awaited_change"


@dataclass(frozen=True)
class Progress:
    revision: int = 0  # rises with each refresh, so that two at once cannot both be stored
    fingerprint: str = ""
    logbook_id: int = 0


@dataclass(frozen=True)
class Changes:
    last_id: int
    from_ms: int | None
    news_from_ms: int | None  # of readings that are new from a board
    moved: bool


def read_progress(journal: Journal) -> dict[str, Progress]:
    rows = journal.rows("SELECT node, revision, fingerprint, logbook_id FROM derived")
    return {node: Progress(*rest) for node, *rest in rows}


def progress_of(journal: Journal, node: str) -> Progress:
    rows = journal.rows("SELECT revision, fingerprint, logbook_id FROM derived WHERE node = ?", node)
    return Progress(*rows[0]) if rows else Progress()


def oldest_change_ids(journal: Journal) -> dict[str, int]:
    return dict(journal.rows("SELECT node, min(id) FROM changes GROUP BY node"))


def newest_change_id(journal: Journal) -> int:
    return journal.value("SELECT max(id) FROM changes") or 0


def await_change(journal: Journal, change_id: int) -> None:
    """Ask a running collector not to leave the changes up to this one for its next round."""
    with journal.writing():
        journal.set_setting(_AWAITED, max(change_id, awaited_change_id(journal)))


def awaited_change_id(journal: Journal) -> int:
    return journal.setting(_AWAITED) or 0


def changes_of(journal: Journal, node: str) -> Changes:
    last_id, from_ms, news_from_ms, moved = journal.rows(
        "SELECT max(id), min(from_ms), min(iif(cause = 'readings', from_ms, NULL)), max(cause = 'moved')"
        " FROM changes WHERE node = ?",
        node,
    )[0]
    return Changes(last_id or 0, from_ms, news_from_ms, bool(moved))


def save_progress(
    journal: Journal, node: str, progress: Progress, latest: Latest | None, done: Changes
) -> None:
    row = (
        progress.revision,
        progress.fingerprint,
        progress.logbook_id,
        latest and msgspec.msgpack.encode(latest),
    )
    journal.run(  # in place, which writes a third of the pages that REPLACE does
        "INSERT INTO derived VALUES (?1, ?2, ?3, ?4, ?5)"
        " ON CONFLICT (node) DO UPDATE SET revision = ?2, fingerprint = ?3, logbook_id = ?4, latest = ?5",
        *(node, *row),
    )
    journal.run("DELETE FROM changes WHERE node = ? AND id <= ?", node, done.last_id)


def read_latest(journal: Journal, node: str, fingerprint: str) -> Latest | None:
    query = "SELECT latest FROM derived WHERE node = ? AND fingerprint = ?"
    packed = journal.value(query, node, fingerprint)
    return _decode_latest(packed) if packed else None


def strike_out(journal: Journal, node: str) -> None:
    """Whoever refreshes the node next starts anew, and one that is at it now stores nothing."""
    journal.run("UPDATE derived SET revision = revision + 1, fingerprint = '' WHERE node = ?", node)


def forget_node(journal: Journal, node: str) -> None:
    """For a node that farm.toml does not name. Should it come to, all is derived from the start."""
    for table in ("changes", "checkpoints", "derived", "lags"):
        journal.run(f"DELETE FROM {table} WHERE node = ?", node)
