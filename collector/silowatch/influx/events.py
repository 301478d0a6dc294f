"""Alerts and logbook entries in InfluxDB. They are few, so each is compared with what was last written."""

import html
import json

from silowatch.farm import Farm
from silowatch.influx.client import InfluxClient
from silowatch.influx.history import site_tags
from silowatch.influx.lines import delete, field_set, line, series_key, where
from silowatch.storage.alerts import read_alerts
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import read_logbook


def copy_events(farm: Farm, journal: Journal, client: InfluxClient) -> None:
    with journal.reading():
        wanted = _events(farm, journal)
        held: dict[str, str] = dict(journal.rows("SELECT point, fields FROM copied_events"))
    changed = {point: fields for point, fields in wanted.items() if held.get(point) != fields}
    gone = held.keys() - wanted.keys()
    if not changed and not gone:
        return
    # Noted first, so that a point is known of even if the collector dies just after writing it.
    with journal.writing():
        journal.db.executemany("REPLACE INTO copied_events VALUES (?, '')", [(point,) for point in changed])
    for point in gone:
        measurement, tags, t_ms = json.loads(point)
        client.query(delete(measurement, tags, t_ms, t_ms + 1))
    series: dict[str, list[str]] = {}
    for point, fields in changed.items():
        measurement, tags, t_ms = json.loads(point)
        text = line(measurement, tuple(map(tuple, tags)), fields, t_ms)
        series.setdefault(json.dumps([measurement, tags]), []).append(text)
    client.write_series(["".join(lines).encode() for lines in series.values()])
    with journal.writing():
        journal.db.executemany("DELETE FROM copied_events WHERE point = ?", [(point,) for point in gone])
        journal.db.executemany("REPLACE INTO copied_events VALUES (?, ?)", changed.items())


def close_unknown_alerts(farm: Farm, journal: Journal, client: InfluxClient, now_ms: int) -> None:
    """Those that a lost journal left open would otherwise show as open for ever."""
    held = [json.loads(point) for (point,) in journal.rows("SELECT point FROM copied_events")]
    known = {(series_key(name, tuple(map(tuple, tags))), t_ms) for name, tags, t_ms in held}
    lines = []
    for row in client.query(
        f'SELECT "open" FROM "alert" WHERE {where(site_tags(farm)[:1])} AND "open" = 1 GROUP BY *'
    ):
        tags = tuple((key, value) for key, value in row.items() if key not in ("time", "open"))
        if (series_key("alert", tags), row["time"]) not in known:
            lines.append(line("alert", tags, field_set({"open": 0, "closed_ms": now_ms}), row["time"]))
    client.write("".join(lines).encode())


def _events(farm: Farm, journal: Journal) -> dict[str, str]:
    """The fields of each point. A point always has all of them, so overwriting it is enough."""
    events = {}
    for stored in read_alerts(journal):
        alert = stored.alert
        own = {"silo": stored.silo, "node": stored.node, "kind": alert.kind, "channel": alert.channel}
        events[json.dumps(["alert", [*site_tags(farm), *own.items()], alert.opened_ms])] = field_set(
            {
                "id": stored.id,
                "level": str(alert.level),
                "level_code": int(alert.level),
                "message": alert.message,
                "open": alert.closed_ms is None,
                "closed_ms": alert.closed_ms or 0,
                "acknowledged": stored.acknowledged_ms is not None,
            }
        )
    for silo in farm.silos:
        for entry in read_logbook(journal, silo.name).entries:
            tags = [*site_tags(farm), ("silo", silo.name), ("kind", entry.kind)]
            value = None if isinstance(entry.value, str) else entry.value
            events[json.dumps(["logbook", tags, entry.at_ms])] = field_set(
                {"text": str(entry), "html": html.escape(str(entry), quote=False), "value": value}
            )
    return events
