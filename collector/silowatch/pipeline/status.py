"""The farm as it stands now, for `status`, the page and Grafana alike. Unknown is never shown as fine."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from msgspec import structs

from silowatch.farm import Farm, is_imported
from silowatch.language import Text, tr
from silowatch.monitor.alerts import Level
from silowatch.monitor.latest import Latest, LatestGauge, LatestSensor
from silowatch.monitor.lines import line_notes
from silowatch.monitor.probes import LOAD_KPA
from silowatch.monitor.wording import doubt_words, extent_words
from silowatch.pipeline.ladders import Watched, configured_ladders
from silowatch.sensing.health import Condition
from silowatch.sensing.kinds import JUICE, SensorKind
from silowatch.storage.alerts import StoredAlert, open_alerts
from silowatch.storage.copies import copy_problem
from silowatch.storage.derived import read_latest
from silowatch.storage.journal import Journal
from silowatch.storage.memo import read_memo
from silowatch.storage.nodes import NodeRecord, read_nodes
from silowatch.storage.outbox import Delivery, read_deliveries
from silowatch.storage.placement import MAX_AHEAD_MS
from silowatch.storage.set_aside import count_set_aside

# A ladder's states, from best to worst. The place in this list is the state's code in InfluxDB.
LADDER_STATES = ("ok", "watch", "fault", "stale", "no data", "warning", "critical")
_BLINDING = ("disk", "journal", "broker", "pipeline", "clock", "rival", "twins")


@dataclass(frozen=True)
class GaugeStatus:
    kind: SensorKind
    channel: str
    latest: LatestGauge
    state: str  # as a sensor's

    @property
    def known(self) -> bool:
        """Whether its value is a recent and sound measurement."""
        return self.state in map(str, Level)


@dataclass(frozen=True)
class LadderStatus:
    watched: Watched
    latest: Latest
    record: NodeRecord
    stale_before_ms: int
    stale_after_ms: int  # readings from the future say nothing of the present either
    blind: str | None = None  # a fault by which even readings that look fresh are not followed up
    silent: bool = False
    # In place of `stale_before_ms`, for each channel that a source feeds.
    bought_before_ms: Mapping[str, int] = field(default_factory=dict)
    juice_node: str | None = None  # the other ladder whose juice level this one shows

    @property
    def is_watched(self) -> bool:
        return not self.blind and not self.stale

    @property
    def readings_ms(self) -> dict[str, int | None]:
        """The time of each probe's newest reading that has been judged, by its channel."""
        gauges = self.watched.ladder.gauges.items()
        times_ms = {sensor.channel: sensor.reading_ms for sensor in self.latest.sensors}
        return times_ms | {probe.channel: self.latest.gauge(kind).reading_ms for kind, probe in gauges}

    @property
    def reading_ms(self) -> int | None:
        """The newest of them. Where there is a board, only its own count: a bought probe may outlive it."""
        return max((t_ms for t_ms in self._vital_ms.values() if t_ms is not None), default=None)

    @property
    def stale(self) -> bool:
        return self.silent or all(self.is_stale(channel, t_ms) for channel, t_ms in self._vital_ms.items())

    @property
    def level(self) -> Level:
        """The highest of the pressure's and of the other alerts on the wall."""
        return max([self.latest.level, *dict(self.latest.other_levels).values()])

    @property
    def state(self) -> str:
        """One of `LADDER_STATES`. A warning outlasts silence and faults."""
        if self.level >= Level.WARNING:
            return str(self.level)
        if self.stale:
            return "no data" if self.reading_ms is None else "stale"
        unknown = [s for s in self.latest.sensors if s.condition or self.is_stale(s.channel, s.reading_ms)]
        if self.blind or unknown or (not self.latest.sensors and not all(one.known for one in self.gauges)):
            return "fault"
        return "watch" if self.level or self.latest.juice_high or self.unjudged_channels else "ok"

    def sensor_state(self, sensor: LatestSensor) -> str:
        """ "ok", "watch", "warning", "critical", "above surface", "stale", "no data" or a fault's name."""
        bends_wall = self.latest.level == Level.CRITICAL and sensor.depth_m and sensor.static_kpa is not None
        if sensor.level >= Level.WARNING:
            return "critical" if bends_wall else "warning"
        if unknown := self._unknown(sensor.channel, sensor.reading_ms, sensor.condition):
            return unknown
        return "critical" if bends_wall else "above surface" if sensor.depth_m is None else str(sensor.level)

    @property
    def gauges(self) -> list[GaugeStatus]:
        found = []
        for kind, probe in self.watched.ladder.gauges.items():
            latest = self.latest.gauge(kind)
            level = (
                Level(self.latest.juice_high)
                if kind is JUICE
                else dict(self.latest.other_levels).get(kind.name)
            )
            known = str(level or Level.OK)
            state = self._unknown(probe.channel, latest.reading_ms, latest.condition) or known
            found.append(GaugeStatus(kind, probe.channel, latest, state))
        return found

    @property
    def juice_state(self) -> str | None:
        """As a sensor's, or None for a ladder with no juice probe."""
        return next((gauge.state for gauge in self.gauges if gauge.kind is JUICE), None)

    @property
    def measuring(self) -> list[LatestSensor]:
        """The sensors whose pressure is a recent measurement, and not the last that could be believed."""
        return [
            s
            for s in self.latest.sensors
            if s.condition <= Condition.STUCK and not self.is_stale(s.channel, s.reading_ms)
        ]

    @property
    def line_pct(self) -> float | None:
        """The highest measured static pressure, as a share of its line."""
        return max((s.line_pct for s in self.measuring if s.line_pct is not None), default=None)

    @property
    def machine_standing(self) -> bool:
        """Whether `line_pct` is a share of the line plus a parked machine."""
        highest = max(self.measuring, key=lambda s: s.line_pct or 0, default=None)
        return highest is not None and highest.machine_standing

    @property
    def unjudged_channels(self) -> list[str]:
        """Sensors that bear a load where the logbook has no silage, and so have no line."""
        return [s.channel for s in self.measuring if s.depth_m is None and (s.static_kpa or 0) >= LOAD_KPA]

    @property
    def unconfigured_channels(self) -> list[str]:
        ladder = self.watched.ladder
        known = {probe.channel for probe in ladder.probes} | {
            ladder.temperature_channel,
            *self.bought_before_ms,
        }
        return [channel for channel in self.record.channels if channel not in known]

    @property
    def notes(self) -> list[Text]:
        """Sentences on what the figures rest on."""
        latest, status, notes = self.latest, self.record.status, []
        if latest.fill_m:
            notes += [extent_words(latest.extent)] * (latest.extent.least_m < latest.extent.most_m)
            notes += line_notes(self.watched.silo, latest.fill_m)
        notes += map(doubt_words, latest.extent.doubts[-1:])
        if loaded := self.unjudged_channels:
            notes.append(tr("note.unjudged", channels=", ".join(loaded)))
        if status and status.lost_readings:
            notes.append(tr("note.dropped", count=status.lost_readings))
        if status and status.faults:
            notes.append(tr("note.faults", faults="; ".join(f"{k}: {v}" for k, v in status.faults.items())))
        return notes

    def is_stale(self, channel: str, reading_ms: int | None) -> bool:
        before_ms = self.bought_before_ms.get(channel, self.stale_before_ms)
        return reading_ms is None or not before_ms <= reading_ms <= self.stale_after_ms

    @property
    def _vital_ms(self) -> dict[str, int | None]:
        every = self.readings_ms
        return {name: t_ms for name, t_ms in every.items() if name not in self.bought_before_ms} or every

    def _unknown(self, channel: str, reading_ms: int | None, condition: Condition) -> str | None:
        if reading_ms is None:
            return "no data"
        return str(condition) if condition else "stale" if self.is_stale(channel, reading_ms) else None


@dataclass(frozen=True)
class FarmStatus:
    ladders: list[LadderStatus]
    alerts: list[StoredAlert]  # the open ones, gravest first
    unconfigured: dict[str, NodeRecord]
    set_aside: int
    influxdb_problem: str | None = None
    # Why no wall is watched. Every view, and the heartbeat, goes by this and by each ladder's `is_watched`.
    unwatched: str | None = None
    deliveries: list[Delivery] = field(default_factory=list)  # of the open alerts

    @property
    def state(self) -> str:
        return max((ladder.state for ladder in self.ladders), key=LADDER_STATES.index, default="no data")


def farm_status(
    farm: Farm,
    journal: Journal,
    now_ms: int,
    ladders: dict[str, Watched] | None = None,
    *,
    running: bool = True,
) -> FarmStatus:
    """Reads what is stored, and derives nothing. A frequent caller can keep and pass `configured_ladders`."""
    ladders = configured_ladders(farm) if ladders is None else ladders
    with journal.reading():
        records = read_nodes(journal)
        alerts = [stored for stored in open_alerts(journal) if not is_imported(stored.node)]
        blinding = {one.node: one.alert.finding for one in alerts if one.alert.kind in _BLINDING}
        silent = {one.node for one in alerts if one.alert.kind == "silent"}
        fault = collector_fault(farm) or (blinding.get("") if running else tr("status.not-running"))
        statuses = [
            LadderStatus(
                watched,
                read_latest(journal, node, watched.fingerprint) or Latest.unknown(watched.ladder),
                records.get(node, NodeRecord()),
                now_ms - farm.silent_ms(watched.ladder),
                now_ms + MAX_AHEAD_MS,
                fault or blinding.get(node),
                node in silent,
                {name: now_ms - farm.silent_ms(watched.ladder, name) for name in farm.bought_channels(node)},
            )
            for node, watched in ladders.items()
        ]
        unconfigured = {
            node: one for node, one in records.items() if node not in ladders and not is_imported(node)
        }
        problem = copy_problem(journal) if farm.influxdb else None
        if not fault and statuses and all(one.silent or one.blind for one in statuses):
            fault = statuses[0].blind or tr("status.all-silent")
        deliveries = read_deliveries(journal, [one.id for one in alerts]) if alerts else []
        return FarmStatus(
            _with_shared_juice(statuses),
            alerts,
            unconfigured,
            count_set_aside(journal),
            problem,
            fault,
            deliveries,
        )


def survey_rest_s(farm: Farm) -> float:
    """How long to rest between calls of `farm_status`, whose cost grows with the number of ladders."""
    return min(max(len(farm.ladders) / 4, 1.0), 10.0)


def _with_shared_juice(statuses: list[LadderStatus]) -> list[LadderStatus]:
    """In a tower, a ladder with no probe shows the highest level that another has measured."""
    probes = [
        (gauge.latest.value or 0.0, one.watched.node, one.watched.silo.name)
        for one in statuses
        if one.watched.silo.kind == "tower"
        for gauge in one.gauges
        if gauge.kind is JUICE and gauge.known
    ]
    highest = {silo: (juice_m, node) for juice_m, node, silo in sorted(probes)}
    return [
        replace(one, latest=structs.replace(one.latest, juice_m=shared[0]), juice_node=shared[1])
        if (shared := highest.get(one.watched.silo.name)) and not one.watched.ladder.juice
        else one
        for one in statuses
    ]


def collector_fault(farm: Farm) -> str | None:
    """One that the collector could not put in the journal."""
    memo = read_memo(farm.path, farm.data_dir)
    return memo.fault or (memo.outage.body.partition("\n")[0] if memo.outage else None)
