"""What the journal knows of each node: its channels, when it was last heard and its own status."""

import json
from collections.abc import Collection
from dataclasses import dataclass

import msgspec

from silowatch.farm import is_imported
from silowatch.messages import NodeStatus
from silowatch.storage.journal import Journal

MAX_LISTED_CHANNELS = 256

_decode_names = msgspec.json.Decoder(list[str]).decode


@dataclass(frozen=True)
class NodeRecord:
    channels: tuple[str, ...] = ()
    readings: int = 0
    heard_ms: int | None = None  # when a new reading last arrived
    status: NodeStatus | None = None
    status_ms: int | None = None
    horizon_ms: int | None = None  # its present, where a wrong clock has put readings after that


def read_nodes(journal: Journal) -> dict[str, NodeRecord]:
    rows = journal.rows("SELECT node, channels, readings, heard_ms, status, status_ms, horizon_ms FROM nodes")
    return {
        node: NodeRecord(tuple(_decode_names(channels)), readings, heard_ms, _status(status), *rest)
        for node, channels, readings, heard_ms, status, *rest in rows
    }


def last_heard_ms(journal: Journal) -> int:
    return journal.value("SELECT max(heard_ms) FROM nodes") or 0


def board_names(journal: Journal) -> list[str]:
    return [node for (node,) in journal.rows("SELECT node FROM nodes") if not is_imported(node)]


def imported_channels(journal: Journal) -> dict[str, list[str]]:
    rows = journal.rows("SELECT node, channels FROM nodes WHERE instr(node, '/')")
    return {node: json.loads(channels) for node, channels in rows}


def note_readings(
    journal: Journal, node: str, channels: Collection[str], readings: int, heard_ms: int | None
) -> None:
    listed = journal.value("SELECT channels FROM nodes WHERE node = ?", node) or "[]"
    if new := set(channels).difference(known := _decode_names(listed)):
        known += sorted(new)
        listed = json.dumps(known if is_imported(node) else known[:MAX_LISTED_CHANNELS])
    journal.run(
        "INSERT INTO nodes (node, channels, readings, heard_ms) VALUES (?1, ?2, ?3, ?4)"
        " ON CONFLICT (node) DO UPDATE SET channels = ?2, readings = readings + ?3,"
        " heard_ms = coalesce(?4, heard_ms)",
        *(node, listed, readings, heard_ms),
    )


def note_status(journal: Journal, node: str, status: NodeStatus, received_ms: int) -> None:
    previous = _status(journal.value("SELECT status FROM nodes WHERE node = ?", node))
    if previous and not status.online:  # a last will says nothing else, so the rest still stands
        status = msgspec.structs.replace(previous, online=False)
    if status != previous:  # the broker repeats a retained status at each connection
        journal.run(
            "INSERT INTO nodes (node, status, status_ms) VALUES (?1, ?2, ?3)"
            " ON CONFLICT (node) DO UPDATE SET status = ?2, status_ms = ?3",
            *(node, msgspec.json.encode(status).decode(), received_ms),
        )


def _status(text: str | None) -> NodeStatus | None:
    return msgspec.json.decode(text, type=NodeStatus) if text else None
