"""Checks of each node and of its sensors."""

from collections.abc import Callable, Iterator

from silowatch.admin.doctor.findings import Check, Finding
from silowatch.farm import Farm
from silowatch.messages import NodeStatus
from silowatch.pipeline.status import FarmStatus, LadderStatus
from silowatch.sensing.health import Condition
from silowatch.sensing.kinds import PRESSURE
from silowatch.times import MINUTE_MS, duration_words

_WEAK_DBM = -80
_ABSENT = "Check that the channel's name is right, and flash the board again if the sensor is new."
_FAULTS = {
    Condition.OUT_OF_RANGE: ("reads outside its calibration", "Calibrate it over a wider range."),
    Condition.STUCK: ("has given the same count for hours", "Check the amplifier and the converter."),
    Condition.SATURATED: (
        "is at the top of its scale, so the true value may be higher",
        "Treat the load as real. When the silo is empty, lower the amplifier's gain and calibrate again.",
    ),
    Condition.SHORTED: (
        "has leapt to the top of its scale",
        "Look for juice in the sensor or a crushed cable.",
    ),
    Condition.OPEN: ("reads as an open circuit", "Look for a cut lead or a loose connector."),
    Condition.FAILED: ("cannot be read by the board", "Check its supply and its wires to the board."),
    Condition.MISSING: ("is left out of the board's readings", _ABSENT),
}
_BOUGHT_FAILED = (
    "gives no value, or one outside its valid range",
    "Check the probe and its cable; `silowatch node watch` shows the value.",
)
_PART_FIXES = {
    "ads1115": "Check the converters' supply and I2C wires.",
    "juice": "Check the level probe's supply, its cable and the shunt.",
    "temp": "Check the DS18B20's wires and pull-up resistor.",
    "ds3231": "Check the clock module's wires and battery.",
    "reference": "Look for a wet joint or a crushed lead, and check the reference and its divider.",
    "range": "Clean the rangefinder's lenses, and check its aim, supply and wires.",
    "update": "The board runs its earlier firmware. Mend the cause, and run `silowatch node update` again.",
    "start": "Its wall is hardly watched. Check its `board` table, and run `silowatch node update`.",
}
_OTHER_FIX = "Flash the board again; if the fault stays, replace the board."


def check_ladders(
    farm: Farm, status: FarmStatus, now_ms: int, why_silent: Callable[[str], str]
) -> Iterator[Finding]:
    """`why_silent` gives the fix for a node that is not heard."""
    for ladder in status.ladders:
        node, heard_ms = ladder.watched.node, ladder.record.heard_ms
        if ladder.watched.ladder.imported:
            continue
        check = Check("node", node)
        if ladder.bought_before_ms and farm.has_board(node):  # it may be a bought sensor that was heard
            heard_ms = ladder.reading_ms
        if heard_ms is None:
            yield check.failure("It has never reported", why_silent(node))
        elif heard_ms < ladder.stale_before_ms:
            yield check.failure(
                f"It has been silent for {duration_words(now_ms - heard_ms)}", why_silent(node)
            )
        else:
            troubles = [
                *_board_troubles(farm, check, ladder.record.status),
                *_reading_troubles(check, ladder, now_ms),
            ]
            yield from troubles or [check.ok(f"It last reported {duration_words(now_ms - heard_ms)} ago")]
            if not ladder.stale:
                yield from _check_probes(ladder)
    for node, record in status.unconfigured.items():
        if (record.heard_ms or 0) > now_ms - farm.alerts.silent_min * MINUTE_MS:
            yield Check("node", ascii(node)[1:-1]).warning(
                f"It reports, but {farm.path.name} does not name it, so its readings are not judged",
                "Add it as a [[silo.ladder]]. Its readings so far are kept.",
            )


def _board_troubles(farm: Farm, check: Check, status: NodeStatus | None) -> Iterator[Finding]:
    if status is None:
        return
    if not status.online:
        yield check.warning("It has just lost its connection", "If this lasts, check its power and Wi-Fi.")
    for part, fault in sorted(status.faults.items()):
        yield check.warning(f"It reports a fault in {part}: {fault}", _PART_FIXES.get(part, _OTHER_FIX))
    if status.rssi_dbm is not None and status.rssi_dbm <= _WEAK_DBM:
        yield check.warning(
            f"Its Wi-Fi signal is weak, at {status.rssi_dbm} dBm",
            "Move the access point, or fit an outside antenna.",
        )
    if (status.spool_pct or 0) >= farm.alerts.spool_full_pct:
        yield check.warning(
            f"Its spool is {status.spool_pct:.0f} % full", "Keep it connected until it has drained."
        )
    if status.lost_readings:
        yield check.warning(
            f"It has had to drop {status.lost_readings} readings",
            "Keep outages shorter, or raise board.spool_kib.",
        )


def _reading_troubles(check: Check, ladder: LadderStatus, now_ms: int) -> Iterator[Finding]:
    if ladder.stale:
        yield check.failure(
            "It is sending, but no recent reading has been judged",
            "A backlog or new settings can take some minutes. If this lasts, see the collector's log, "
            "and compare `silowatch node watch` with the ladder's channels.",
        )
    if unknown := ladder.unconfigured_channels:
        yield check.warning(
            f"It has sent channels that are not set up: {', '.join(unknown)}",
            "Add those in use to its sensors.",
        )


def _check_probes(ladder: LadderStatus) -> Iterator[Finding]:
    probes = [(s.channel, s.reading_ms, s.condition, s.static_kpa, PRESSURE) for s in ladder.latest.sensors]
    for gauge in ladder.gauges:
        latest = gauge.latest
        probes.append((gauge.channel, latest.reading_ms, latest.condition, latest.value, gauge.kind))
    for channel, reading_ms, condition, value, kind in probes:
        check = Check("sensor", f"{ladder.watched.node} {channel}")
        if condition:
            bought = condition == Condition.FAILED and channel in ladder.bought_before_ms
            words, fix = _BOUGHT_FAILED if bought else _FAULTS[condition]
            yield (check.warning if condition == Condition.OUT_OF_RANGE else check.failure)(
                f"It {words}", fix
            )
        elif ladder.is_stale(channel, reading_ms):
            fix = "See its source's check." if channel in ladder.bought_before_ms else _ABSENT
            yield check.failure("It has no recent reading", fix)
        else:
            yield check.ok(
                "It is sound" if value is None else f"It is sound, and reads {value:z.2f} {kind.unit}"
            )
