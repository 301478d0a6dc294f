"""What can be amiss with the installation, in words. Each trouble is keyed by its alert's kind and node."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from silowatch.farm import Alerts, Farm, Ladder
from silowatch.language import advised
from silowatch.notify.delivery import Reach
from silowatch.pipeline.status import LadderStatus
from silowatch.service.patience import Patience, patience_with
from silowatch.storage.alerts import StoredAlert
from silowatch.storage.nodes import NodeRecord
from silowatch.times import DAY_MS, MINUTE_MS, duration_words

Key = tuple[str, str]
Troubles = dict[Key, str]

_CLOCK_SLACK_MS = MINUTE_MS
_SLOW_TO_SHOW = ("twins", "rival", "heartbeat")  # a collector that has just started cannot say they are over


@dataclass(frozen=True, kw_only=True)
class Vitals:
    """How the collector's other parts are doing."""

    connected: bool = True
    clock_stepped: bool = False
    disk_problem: str | None = None
    influxdb_problem: str | None = None
    settings_problem: str | None = None
    unjudged: Mapping[str, str] = field(default_factory=dict)  # the reason, by node or under "" for all
    clock_step_ms: int = 0  # since the last check
    paused_ms: int = 0  # the process has stood still for this long
    journal_problem: str | None = None
    heartbeat_problem: str | None = None
    rival: bool = False
    twins: frozenset[str] = frozenset()
    reach: Reach = field(default_factory=Reach)
    source_problems: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by node and topic


class CollectorTroubles:
    def __init__(self, started_ms: int, last_heard_ms: int) -> None:
        # When each was last so.
        self.deaf_ms = self._connected_ms = self._influxdb_working_ms = self._pinged_ms = started_ms
        self._started_ms, self._latest_ms = started_ms, max(started_ms, last_heard_ms)
        # How long before the start a ladder was last heard. It counts until the broker is first reached.
        self._unheard_ms = max(started_ms - last_heard_ms, 0) if last_heard_ms else 0

    def find(
        self,
        farm: Farm,
        vitals: Vitals,
        stored: Mapping[Key, StoredAlert],
        lag_ms: int | None,
        now_ms: int,
        ladders: Sequence[LadderStatus] = (),
    ) -> Troubles:
        """`lag_ms` is since when InfluxDB has lacked something."""
        step_ms = vitals.clock_step_ms
        self.deaf_ms, self._connected_ms = self.deaf_ms + step_ms, self._connected_ms + step_ms
        self._influxdb_working_ms, self._pinged_ms = (
            self._influxdb_working_ms + step_ms,
            self._pinged_ms + step_ms,
        )
        self._started_ms += step_ms
        troubles: Troubles = {}
        if vitals.journal_problem:  # the cause of whatever else fails
            troubles["journal", ""] = advised("trouble.journal", problem=vitals.journal_problem)
        elif vitals.disk_problem:
            troubles["disk", ""] = advised("trouble.disk", problem=vitals.disk_problem)
        else:
            for node, reason in vitals.unjudged.items():
                troubles["pipeline", node] = advised("trouble.pipeline", problem=reason)
        broken = any(not node for _, node in troubles)
        if vitals.rival:
            troubles["rival", ""] = advised("trouble.rival")
        for node in vitals.twins & farm.ladders.keys():
            troubles["twins", node] = advised("trouble.twins", node=node)
        for name, reason in vitals.reach.failing.items():
            troubles["recipient", name] = advised("trouble.recipient", name=name, problem=reason)
        # Until something has reached it, as a restart proves nothing.
        troubles |= {key: "" for name in vitals.reach.untried if (key := ("recipient", name)) in stored}
        if now_ms - self._started_ms < patience_with(farm, ()).return_ms:
            troubles |= {key: "" for key in stored if key[0] in _SLOW_TO_SHOW}
        if vitals.settings_problem:
            troubles["settings", ""] = advised("trouble.settings", problem=vitals.settings_problem)

        self._latest_ms = max(self._latest_ms, now_ms)
        if now_ms < self._latest_ms - _CLOCK_SLACK_MS:
            troubles["clock", ""] = advised(
                "trouble.clock", duration=duration_words(self._latest_ms - now_ms)
            )
            # It was most likely far ahead before, and would not catch up for months.
            self._latest_ms = now_ms if self._latest_ms - now_ms > DAY_MS else self._latest_ms

        if not vitals.heartbeat_problem:
            self._pinged_ms = now_ms
        elif now_ms - self._pinged_ms > farm.alerts.silent_min * MINUTE_MS or ("heartbeat", "") in stored:
            troubles["heartbeat", ""] = advised("trouble.heartbeat", problem=vitals.heartbeat_problem)

        if vitals.connected or vitals.clock_stepped:
            self._connected_ms, self._unheard_ms = now_ms, 0
        if not vitals.connected or vitals.clock_stepped or vitals.paused_ms or broken:
            self.deaf_ms = now_ms
        heard_ms = self._connected_ms - self._unheard_ms
        cut_off = patience_with(farm, ladders).overdue_ms(heard_ms, self._connected_ms, now_ms) > 0
        if cut_off or (("broker", "") in stored and not vitals.connected):
            troubles["broker", ""] = advised("trouble.broker")

        if not vitals.influxdb_problem:
            self._influxdb_working_ms = now_ms
        behind_ms = now_ms - min(lag_ms or now_ms, self._influxdb_working_ms)
        behind = behind_ms > farm.alerts.influxdb_behind_min * MINUTE_MS
        if farm.influxdb and behind and (vitals.influxdb_problem or ("influxdb", "") in stored):
            problem, duration = str(vitals.influxdb_problem), duration_words(behind_ms)
            troubles["influxdb", ""] = advised("trouble.influxdb", duration=duration, problem=problem)
        return troubles


def ladder_troubles(
    limits: Alerts,
    ladder: Ladder,
    record: NodeRecord,
    stored: Mapping[Key, StoredAlert],
    deaf_ms: int,
    now_ms: int,
) -> Troubles:
    """Of one ladder, by its record alone. The collector finds silence by `Silences`, which sees them all."""
    node, troubles = ladder.node, Troubles()
    heard_ms, silence = record.heard_ms or 0, stored.get(("silent", node))
    limit_ms = limits.silent_min * MINUTE_MS
    overdue = Patience(limit_ms, limit_ms).overdue_ms(heard_ms, deaf_ms, now_ms) > 0
    if overdue or (silence and heard_ms < silence.alert.opened_ms):
        troubles["silent", node] = silence_words(node, heard_ms, now_ms)
    return troubles | board_troubles(limits, ladder, record, stored)


def silence_words(node: str, heard_ms: int, now_ms: int) -> str:
    """`heard_ms` is 0 for a ladder that has never reported."""
    if not heard_ms:
        return advised("trouble.unheard", node=node)
    return advised("trouble.silent", node=node, duration=duration_words(now_ms - heard_ms))


def board_troubles(
    limits: Alerts, ladder: Ladder, record: NodeRecord, stored: Mapping[Key, StoredAlert]
) -> Troubles:
    node, status, troubles = ladder.node, record.status, Troubles()
    named, sent = {probe.channel for probe in ladder.probes}, set(record.channels)
    if (unheard := named - sent) and (unknown := sent - named - {ladder.temperature_channel}):
        names = {"unheard": ", ".join(sorted(unheard)), "unknown": ", ".join(sorted(unknown)[:8])}
        troubles["channel", node] = advised("trouble.channel", node=node, **names)
    if not status:
        return troubles

    full_pct = limits.spool_full_pct * (limits.close_pct / 100 if ("spool", node) in stored else 1)
    if (status.spool_pct or 0) >= full_pct:
        troubles["spool", node] = advised("trouble.spool", node=node, pct=status.spool_pct or 0)
    # A fault of a converter or probe shows in its readings, and has its alert there.
    if faults := [f"{part}: {fault}" for part, fault in status.faults.items() if part.startswith("spool")]:
        troubles["board", node] = advised("trouble.board", node=node, faults="; ".join(faults))
    # Between its crashes it may send just enough never to count as silent.
    if "start" in status.faults:
        troubles["board", node] = advised("trouble.crashing", node=node)
    return troubles
