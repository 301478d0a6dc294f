"""Alerts about the installation itself. These go by the collector's clock, not by the readings'."""

import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from msgspec.structs import replace

from silowatch.farm import Farm, Ladder
from silowatch.monitor.alerts import Alert, Level
from silowatch.pipeline.ledger import Ledger
from silowatch.pipeline.notices import raised_notice
from silowatch.storage.alerts import StoredAlert, open_alerts
from silowatch.storage.copies import behind_since_ms
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import NodeRecord, read_nodes
from silowatch.storage.outbox import Notice
from silowatch.times import MINUTE_MS, duration_words

Key = tuple[str, str]  # an alert's kind and node


@dataclass(frozen=True, kw_only=True)
class Vitals:
    """How the collector's other parts are doing."""

    connected: bool = True
    disk_problem: str | None = None
    influxdb_problem: str | None = None
    unjudged: Mapping[str, str] = field(default_factory=dict)  # by node, the reason


class Maintenance:
    def __init__(self, journal: Journal, started_ms: int, send_unstored: Callable[[Notice], None]) -> None:
        self._journal, self._send_unstored = journal, send_unstored
        self._connected_ms = self._deaf_ms = self._influxdb_ms = started_ms  # when each was last so
        self._told_of_disk = False

    def check(self, farm: Farm, vitals: Vitals, now_ms: int) -> None:
        stored = {(one.alert.kind, one.node): one for one in open_alerts(self._journal) if not one.derived}
        troubles = self._own_troubles(farm, vitals, stored, now_ms)
        records = read_nodes(self._journal)
        for node, (_, ladder) in farm.ladders.items():
            troubles |= self._node_troubles(farm, ladder, records.get(node, NodeRecord()), stored, now_ms)
        new = {
            (kind, node): Alert(
                kind=kind, level=Level.MAINTENANCE, opened_ms=now_ms, raised_ms=now_ms, message=message
            )
            for (kind, node), message in troubles.items()
            if (kind, node) not in stored
        }
        try:
            self._store(farm, new, [one for key, one in stored.items() if key not in troubles], now_ms)
        except sqlite3.OperationalError:
            if ("disk", "") in new and not self._told_of_disk:
                self._send_unstored(raised_notice(farm, "", "", new["disk", ""]))
                self._told_of_disk = True
            raise
        self._told_of_disk = False

    def _store(self, farm: Farm, new: dict[Key, Alert], ended: list[StoredAlert], now_ms: int) -> None:
        ledger, ladders = Ledger(farm, self._journal, now_ms), farm.ladders
        with self._journal.writing():
            for (_, node), alert in new.items():
                ledger.follow(ladders[node][0].name if node in ladders else "", node, alert, None)
            for one in ended:
                ledger.follow(
                    one.silo, one.node, replace(one.alert, closed_ms=max(now_ms, one.alert.opened_ms)), one.id
                )
            ledger.remind()

    def _own_troubles(
        self, farm: Farm, vitals: Vitals, stored: Mapping[Key, StoredAlert], now_ms: int
    ) -> dict[Key, str]:
        troubles = {
            (
                "pipeline",
                node,
            ): f"The ladder's readings are kept but not judged, so no alert can open: {reason}"
            for node, reason in vitals.unjudged.items()
        }
        if vitals.disk_problem:
            troubles["disk", ""] = (
                f"No readings are taken in, and the walls are not watched: {vitals.disk_problem}. "
                "The ladders keep their readings meanwhile. Free some space on the collector's disk."
            )
        self._connected_ms = now_ms if vitals.connected else self._connected_ms
        self._deaf_ms = self._deaf_ms if vitals.connected and not vitals.disk_problem else now_ms
        cut_off = now_ms - self._connected_ms > farm.alerts.silent_min * MINUTE_MS
        if cut_off or (("broker", "") in stored and not vitals.connected):
            troubles["broker", ""] = "The collector cannot reach the broker, so the walls are not watched."

        self._influxdb_ms = self._influxdb_ms if vitals.influxdb_problem else now_ms
        since_ms = min(behind_since_ms(self._journal) or now_ms, self._influxdb_ms)
        behind = now_ms - since_ms > farm.alerts.influxdb_behind_min * MINUTE_MS
        if farm.influxdb and behind and (vitals.influxdb_problem or ("influxdb", "") in stored):
            troubles["influxdb", ""] = (
                f"Grafana is {duration_words(now_ms - since_ms)} out of date: {vitals.influxdb_problem}. "
                "Alerts still work, and InfluxDB will catch up by itself."
            )
        return troubles

    def _node_troubles(
        self, farm: Farm, ladder: Ladder, record: NodeRecord, stored: Mapping[Key, StoredAlert], now_ms: int
    ) -> dict[Key, str]:
        node, troubles = ladder.node, {}
        heard_ms, silence = record.heard_ms or 0, stored.get(("silent", node))
        # A ladder is not to blame for the time in which the collector could not hear it.
        overdue = now_ms - max(heard_ms, self._deaf_ms) > farm.alerts.silent_min * MINUTE_MS
        if overdue or (silence and heard_ms < silence.alert.opened_ms):
            what = (
                f"has been silent for {duration_words(now_ms - heard_ms)}"
                if heard_ms
                else "has never reported"
            )
            troubles["silent", node] = (
                f"Ladder {node} {what}, so its wall is not watched. Check its power and Wi-Fi."
            )
        full_pct = farm.alerts.spool_full_pct * (
            farm.alerts.close_pct / 100 if ("spool", node) in stored else 1
        )
        if record.status and (record.status.spool_pct or 0) >= full_pct:
            troubles["spool", node] = (
                f"The spool of ladder {node} is {record.status.spool_pct:.0f} % full. "
                "When it is full, old readings are thinned out. Check the ladder's Wi-Fi."
            )
        named = {probe.channel for probe in ladder.probes}
        unheard, unknown = (
            named - set(record.channels),
            set(record.channels) - named - {ladder.temperature_channel},
        )
        if unheard and unknown:
            troubles["channel", node] = (
                f"Ladder {node} has never sent {', '.join(sorted(unheard))}, but it sends "
                f"{', '.join(sorted(unknown)[:8])}. Check the channels' names in farm.toml."
            )
        # A fault of a converter or probe shows in its readings, and has its alert there.
        faults = record.status.faults if record.status else {}
        if own := [f"{part}: {fault}" for part, fault in faults.items() if part.startswith("spool")]:
            troubles["board", node] = (
                f"Ladder {node} may lose readings in an outage. It reports {'; '.join(own)}"
            )
        return troubles
