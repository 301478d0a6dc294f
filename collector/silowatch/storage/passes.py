"""The machine passes that the pipeline has found."""

from collections.abc import Iterable
from typing import NamedTuple

from silowatch.storage.journal import Journal


class JudgedPass(NamedTuple):
    """A pass on one sensor, with the line that held for it. A sensor above the surface has none."""

    t_ms: int
    channel: str
    start_ms: int
    end_ms: int
    static_kpa: float
    total_kpa: float
    dynamic_kpa: float
    peak_kpa: float
    steady: bool
    complete: bool
    depth_m: float | None
    limit_kpa: float | None
    fill_estimated: bool


_COLUMNS = ", ".join(JudgedPass._fields)


def replace_passes(journal: Journal, node: str, from_ms: int, passes: Iterable[JudgedPass]) -> None:
    """Live, nearly all are as they were, and those are not written again."""
    old = set(journal.rows(f"SELECT {_COLUMNS} FROM passes WHERE node = ? AND t_ms >= ?", node, from_ms))
    new = []
    for one in passes:
        if one in old:
            old.remove(one)
        else:
            new.append((node, *one))
    gone = [(node, t_ms, channel) for t_ms, channel, *_ in old]
    journal.db.executemany("DELETE FROM passes WHERE node = ? AND t_ms = ? AND channel = ?", gone)
    journal.db.executemany(f"INSERT INTO passes VALUES (?{', ?' * len(JudgedPass._fields)})", new)


def read_passes(journal: Journal, node: str, from_ms: int, to_ms: int) -> list[JudgedPass]:
    query = "SELECT * FROM passes WHERE node = ? AND t_ms >= ? AND t_ms < ? ORDER BY t_ms, channel"
    return [
        JudgedPass._make((*row[1:9], bool(row[9]), bool(row[10]), row[11], row[12], bool(row[13])))
        for row in journal.rows(query, node, from_ms, to_ms)
    ]
