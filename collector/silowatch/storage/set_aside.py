"""Messages that could not be used, kept with the reason. Only the newest are kept, but all are counted."""

from dataclasses import dataclass

from silowatch.storage.journal import Journal

MAX_KEPT = 1000
MAX_KEPT_BYTES = 16 * 1024


@dataclass(frozen=True)
class SetAside:
    received_ms: int
    node: str
    reason: str
    payload: bytes


def set_aside(journal: Journal, node: str, reason: str, payload: bytes, received_ms: int) -> None:
    row = (received_ms, node[:64], reason, payload[:MAX_KEPT_BYTES])
    number = journal.run("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)", *row).lastrowid or 0
    journal.run("DELETE FROM set_aside WHERE id <= ?", number - MAX_KEPT)


def count_set_aside(journal: Journal) -> int:
    return journal.value("SELECT max(id) FROM set_aside") or 0


def newest_set_aside(journal: Journal, limit: int = MAX_KEPT) -> list[SetAside]:
    query = "SELECT received_ms, node, reason, payload FROM set_aside ORDER BY id DESC LIMIT ?"
    return [SetAside(*row) for row in journal.rows(query, limit)]
