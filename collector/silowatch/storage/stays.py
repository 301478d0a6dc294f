"""Which silo each ladder has stood in, and until when. A stay begins where the one before it ended."""

import sqlite3
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec

from silowatch.farm import Calibrations, Silo
from silowatch.sensing.calibration import Calibration
from silowatch.storage.derived import strike_out
from silowatch.storage.journal import Journal
from silowatch.times import EARLIEST_MS, LATEST_MS


class Stay(NamedTuple):
    silo: str
    until_ms: int = LATEST_MS  # not included
    settings: Silo | None = None  # the silo, with this ladder alone; journal format 1 did not keep them

    @property
    def ended(self) -> bool:
        return self.until_ms < LATEST_MS


def all_stays(source: Journal | sqlite3.Connection) -> dict[str, list[Stay]]:
    """By node, oldest first. Of a journal or a backup."""
    db = source.db if isinstance(source, Journal) else source
    stays: dict[str, list[Stay]] = {}
    for node, *row in db.execute("SELECT node, silo, until_ms, settings FROM stays ORDER BY node, until_ms"):
        stays.setdefault(node, []).append(_stay(*row))
    return stays


def read_stays(journal: Journal, node: str) -> list[Stay]:
    query = "SELECT silo, until_ms, settings FROM stays WHERE node = ? ORDER BY until_ms"
    return [_stay(*row) for row in journal.rows(query, node)]


def left_silos(journal: Journal, node: str) -> list[str]:
    rows = journal.rows("SELECT silo FROM stays WHERE node = ? AND until_ms < ?", node, LATEST_MS)
    return [silo for (silo,) in rows]


def moved_nodes(journal: Journal) -> set[str]:
    """Those that have left a silo."""
    return {node for (node,) in journal.rows("SELECT node FROM stays WHERE until_ms < ?", LATEST_MS)}


def left_silo_at(journal: Journal, node: str, t_ms: int) -> str | None:
    """Where the ladder stood at a time, if it has since left."""
    query = (
        "SELECT silo FROM stays WHERE node = ? AND until_ms > ? AND until_ms < ? ORDER BY until_ms LIMIT 1"
    )
    silo: str | None = journal.value(query, node, t_ms, LATEST_MS)
    return silo


def within_stay(journal: Journal, node: str, until_ms: int, from_ms: int, to_ms: int) -> tuple[int, int]:
    """The part of a span, which may be empty, that lies in the stay that ends at `until_ms`."""
    from_ms = max(from_ms, stay_start_ms(journal, node, until_ms))
    return from_ms, max(from_ms, min(to_ms, until_ms))


def stay_start_ms(journal: Journal, node: str, until_ms: int = LATEST_MS) -> int:
    query = "SELECT coalesce(max(until_ms), ?) FROM stays WHERE node = ? AND until_ms < ?"
    start_ms: int = journal.value(query, EARLIEST_MS, node, until_ms)
    return start_ms


def write_stays(journal: Journal, node: str, stays: Sequence[Stay]) -> None:
    """Two in a row in one silo become one. If the past changes, all is derived anew."""
    following = [*(stay.silo for stay in stays[1:]), None]
    stays = [stay for stay, silo in zip(stays, following, strict=True) if stay.silo != silo]
    if (stored := read_stays(journal, node)) == stays:
        return
    with journal.writing():
        if [stay for stay in stored if stay.ended] != [stay for stay in stays if stay.ended]:
            strike_out(journal, node)
        journal.run("DELETE FROM stays WHERE node = ?", node)
        for silo, until_ms, settings in stays:
            packed = settings and msgspec.msgpack.encode(settings)
            journal.run("INSERT INTO stays VALUES (?, ?, ?, ?)", node, until_ms, silo, packed)


def _stay(silo: str, until_ms: int, packed: bytes | None) -> Stay:
    return Stay(silo, until_ms, _unpack(packed) if packed else None)


@lru_cache(maxsize=256)
def _unpack(packed: bytes) -> Silo:
    def calibrations(_: type, entries: object) -> Calibrations:
        return Calibrations(msgspec.convert(entries, list[Calibration]))

    return msgspec.msgpack.decode(packed, type=Silo, dec_hook=calibrations)
