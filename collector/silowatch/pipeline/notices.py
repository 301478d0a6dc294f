"""The words of a notification."""

from silowatch.farm import Farm
from silowatch.monitor.alerts import Alert, Level
from silowatch.storage.outbox import Notice
from silowatch.times import duration_words, from_ms

_SUBJECTS = {
    "pressure": "wall pressure", "juice": "juice level", "sensor": "sensor fault", "silent": "silent ladder",
    "spool": "spool nearly full", "influxdb": "InfluxDB behind", "disk": "disk full", "broker": "no broker",
    "pipeline": "readings not judged", "board": "board fault",
    "clock": "wrong clock", "settings": "settings refused", "channel": "misnamed channel",
}  # fmt: skip


def raised_notice(farm: Farm, silo: str, node: str, alert: Alert, *, reminder: bool = False) -> Notice:
    when = f"Since {_clock(farm, alert.raised_ms)}."
    if alert.closed_ms is not None:
        when = (
            f"This was at {_clock(farm, alert.raised_ms)}, and it ended at {_clock(farm, alert.closed_ms)}."
        )
    if alert.level == Level.CRITICAL and alert.closed_ms is None:
        when += " This is repeated until someone acknowledges it."
    heading = f"Still {alert.level}" if reminder else str(alert.level).capitalize()
    return Notice(
        alert.level, False, _title(farm, heading, silo, node, alert.kind), f"{alert.message}\n{when}"
    )


def closed_notice(farm: Farm, silo: str, node: str, alert: Alert) -> Notice:
    assert alert.closed_ms is not None
    lasted = duration_words(alert.closed_ms - alert.opened_ms)
    finding = alert.message.split(". ")[0].rstrip(".")
    body = f"It ended at {_clock(farm, alert.closed_ms)}, after {lasted}. The alert was: {finding}."
    return Notice(alert.level, True, _title(farm, "Closed", silo, node, alert.kind), body)


def withdrawn_notice(farm: Farm, silo: str, node: str, kind: str, level: Level, opened_ms: int) -> Notice:
    body = (
        f"The alert of {_clock(farm, opened_ms)} does not stand: "
        "later readings, a logbook entry or a change of settings has corrected it."
    )
    return Notice(level, True, _title(farm, "Withdrawn", silo, node, kind), body)


def _title(farm: Farm, heading: str, silo: str, node: str, kind: str) -> str:
    place = f"{silo} ({node}), {farm.site.name}" if node else farm.site.name
    return f"{heading}: {_SUBJECTS.get(kind, kind)} at {place}{' (simulated)' * farm.site.simulated}"


def _clock(farm: Farm, t_ms: int) -> str:
    return from_ms(t_ms, farm.zone).isoformat(" ", "seconds")
