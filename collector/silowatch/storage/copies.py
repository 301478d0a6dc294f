"""The journal's record of what InfluxDB holds and what it still lacks."""

import uuid
from dataclasses import astuple, dataclass

from silowatch.storage.journal import Journal
from silowatch.storage.nodes import board_names
from silowatch.storage.readings import last_reading_ms
from silowatch.times import DAY_MS, EARLIEST_MS

_COPY_ID = "influxdb_copy"


@dataclass(frozen=True)
class Lag:
    id: int
    node: str
    from_ms: int
    readings_from_ms: int
    purge: bool  # the readings may have moved or lost their value, so overwriting them is not enough
    since_ms: int


def note_lag(
    journal: Journal, node: str, from_ms: int, readings_from_ms: int, *, purge: bool, now_ms: int
) -> int:
    row = (node, from_ms, readings_from_ms, purge, now_ms)
    return journal.run("INSERT INTO lags VALUES (NULL, ?, ?, ?, ?, ?)", *row).lastrowid or 0


def lagging_nodes(journal: Journal) -> list[str]:
    return [node for (node,) in journal.rows("SELECT node FROM lags GROUP BY node ORDER BY min(id)")]


def behind_since_ms(journal: Journal) -> int | None:
    since_ms: int | None = journal.value("SELECT min(since_ms) FROM lags")
    return since_ms


def merge_lags(journal: Journal, node: str) -> Lag | None:
    """Make a node's lags into one. Those noted from now on come after it."""
    query = (
        "SELECT count(*), max(id), node, min(from_ms), min(readings_from_ms), max(purge), min(since_ms)"
        " FROM lags WHERE node = ?"
    )
    count, *merged = journal.rows(query, node)[0]
    if count > 1:
        save_lag(journal, Lag(*merged))
    return Lag(*merged) if count else None


def save_lag(journal: Journal, lag: Lag) -> None:
    with journal.writing():
        clear_lag(journal, lag)
        journal.run("INSERT INTO lags VALUES (?, ?, ?, ?, ?, ?)", *astuple(lag))


def clear_lag(journal: Journal, lag: Lag) -> None:
    with journal.writing():
        journal.run("DELETE FROM lags WHERE node = ? AND id <= ?", lag.node, lag.id)


def copied_span(journal: Journal, node: str) -> tuple[int, int] | None:
    rows = journal.rows("SELECT from_ms, to_ms FROM copied_spans WHERE node = ?", node)
    return rows[0] if rows else None


def deletable_spans(journal: Journal, node: str, from_ms: int, to_ms: int) -> list[tuple[int, int]]:
    """The parts of a span that the journal can write again."""
    spans = []
    for spared_from_ms, spared_to_ms in journal.rows(
        "SELECT from_ms, to_ms FROM spared_spans WHERE node = ? ORDER BY 1", node
    ):
        spans.append((from_ms, min(to_ms, spared_from_ms)))
        from_ms = max(from_ms, spared_to_ms)
    return [(first, last) for first, last in (*spans, (from_ms, to_ms)) if first < last]


def spare_since_last_readings(journal: Journal, now_ms: int) -> None:
    for node in board_names(journal):
        if last_ms := last_reading_ms(journal, node):
            journal.run("INSERT INTO spared_spans VALUES (?, ?, ?)", node, last_ms + 1, now_ms)


def widen_copied_span(journal: Journal, node: str, from_ms: int, last_ms: int) -> None:
    """The end is rounded up to a day, so that this seldom has to write."""
    known = copied_span(journal, node)
    if known and known[0] <= from_ms and last_ms < known[1]:
        return
    to_ms = (last_ms // DAY_MS + 1) * DAY_MS
    span_ms = (min(from_ms, known[0]), max(to_ms, known[1])) if known else (from_ms, to_ms)
    with journal.writing():
        journal.run("REPLACE INTO copied_spans VALUES (?, ?, ?)", node, *span_ms)


def copy_id(journal: Journal) -> str | None:
    """The mark by which a database is known to hold this journal's copy."""
    mark: str | None = journal.setting(_COPY_ID)
    return mark


def start_new_copy(journal: Journal, now_ms: int) -> str:
    mark = uuid.uuid4().hex
    with journal.writing():
        journal.run("UPDATE copied_events SET fields = ''")
        for (node,) in journal.rows("SELECT node FROM derived"):
            note_lag(journal, node, EARLIEST_MS, EARLIEST_MS, purge=True, now_ms=now_ms)
        journal.set_setting(_COPY_ID, mark)
    return mark


def abandon_copy(journal: Journal) -> None:
    """While there is no InfluxDB, lags are not noted. So one that comes back must get everything."""
    if journal.run("DELETE FROM settings WHERE name = ?", _COPY_ID).rowcount:
        journal.run("DELETE FROM lags")
