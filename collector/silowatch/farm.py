"""A farm as farm.toml describes it. docs/configuration.md explains each key."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from silowatch.sensing.calibration import Calibration
from silowatch.sensing.kinds import GAUGES, PRESSURE, SensorKind

Positive = Annotated[float, Meta(gt=0, le=1e6)]
Length = Annotated[float, Meta(gt=0, le=100)]
Height = Annotated[float, Meta(ge=0, le=100)]
Port = Annotated[int, Meta(ge=1, le=65535)]
Percent = Annotated[float, Meta(gt=0, le=100)]


def is_imported(node: str) -> bool:
    """Whether a node stands for a user's file. No board's name can hold a slash."""
    return "/" in node


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of farm.toml. A misspelt key is an error, not a default."""


class Calibrations(tuple[Calibration, ...]):
    """A sensor's calibrations, oldest first. The first also holds before its own valid-from date."""

    # Each file's name and unit. A calibration written in farm.toml is in whichever unit its probe has.
    file_units: Sequence[tuple[str, str]] = ()


class Site(Table, frozen=True, kw_only=True):
    name: str
    timezone: str = "UTC"
    data_dir: str = "data"
    simulated: bool = False
    reserve_mb: Annotated[int, Meta(ge=0)] = 20
    language: str = "en"


class Mqtt(Table, frozen=True, kw_only=True):
    host: str | None = None
    port: Port = 1883
    listen: str | None = None  # the embedded broker's address
    username: str = "collector"
    tls: bool = False
    ca_file: str | None = None
    node_host: str | None = None  # the broker's address as the boards see it
    node_port: Port | None = None


class Wifi(Table, frozen=True, kw_only=True):
    ssid: str
    country: str | None = None
    ntp_host: str | None = None


class InfluxDb(Table, frozen=True, kw_only=True):
    url: str
    database: str = "silowatch"


class Web(Table, frozen=True, kw_only=True):
    host: str = "127.0.0.1"
    port: Port = 8080
    enabled: bool = True


class Limits(Table, frozen=True, kw_only=True):
    """What opens and closes alerts on the wall."""

    watch_pct: Percent = 90.0
    close_pct: Percent = 95.0
    hold_s: Annotated[float, Meta(ge=0, le=86400)] = 300.0
    pass_quiet_min: Positive = 30.0
    standing_min: Annotated[float, Meta(ge=0, le=1440)] = 120.0
    juice_clearance_m: Height = 1.5
    filling_lapse_h: Positive = 72.0
    min_pass_kpa: Positive | None = None
    buried_kpa: Positive = 1.0
    stuck_h: Positive = 12.0

    @property
    def close_share(self) -> float:
        return self.close_pct / 100


class RecipientTable(Table, frozen=True, kw_only=True):
    name: str
    url: str
    levels: tuple[Literal["warning", "critical", "maintenance"], ...] = ("warning", "critical", "maintenance")
    after_min: Annotated[float, Meta(ge=0, le=1440)] = 0.0
    language: str | None = None


class Alerts(Limits, frozen=True, kw_only=True):
    notify: tuple[str, ...] = ()
    notify_maintenance: tuple[str, ...] | None = None
    repeat_min: Positive = 15.0
    silent_min: Positive = 10.0
    spool_full_pct: Percent = 80.0
    influxdb_behind_min: Positive = 15.0
    heartbeat_url: str | None = None
    recipients: Annotated[tuple[RecipientTable, ...], Meta(max_length=50)] = field(
        default=(), name="recipient"
    )

    @property
    def has_recipients(self) -> bool:
        return bool(self.notify or self.notify_maintenance or self.recipients)

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.__struct_fields__})


class TemperatureCorrection(Table, frozen=True, kw_only=True):
    pct_per_c: Annotated[float, Meta(ge=-1, le=1)] = 0.36
    reference_c: Annotated[float, Meta(ge=-20, le=60)] = 20.0


class DriftCorrection(Table, frozen=True, kw_only=True):
    pct_per_decade: Annotated[float, Meta(ge=0, le=20)]
    reference_s: Positive = 10.0
    loaded_at: Annotated[datetime, Meta(tz=True)] | None = None


class Probe(Table, frozen=True, kw_only=True):
    """An input of the board, with the counts at which its wiring is known to have failed."""

    channel: str
    calibration: Calibrations
    open_below_raw: float | None = None
    full_scale_raw: float | None = None


class Sensor(Probe, frozen=True, kw_only=True):
    height_m: Height
    temperature_correction: TemperatureCorrection | None = None
    drift_correction: DriftCorrection | None = None


class TiltProbe(Probe, frozen=True, kw_only=True):
    limit_deg: Annotated[float, Meta(gt=0, le=10)] | None = None


class Board(Table, frozen=True, kw_only=True):
    """What `silowatch node flash` tells the firmware. Unset keys take the firmware's defaults."""

    model: Literal["esp32", "pico2w"] = "esp32"
    sda_pin: Annotated[int, Meta(ge=0, le=48)] | None = None
    scl_pin: Annotated[int, Meta(ge=0, le=48)] | None = None
    level_input: Literal["4-20mA", "analogue"] = "4-20mA"
    shunt_ohm: Positive = 100.0
    ds18b20_pin: Annotated[int, Meta(ge=0, le=48)] | None = None
    ds3231: bool = False
    spool_kib: Annotated[int, Meta(ge=32, le=16384)] = 1024
    move_counts: Annotated[int, Meta(ge=1, le=32767)] | None = None  # unset: three times the sensor's noise


class Ladder(Table, frozen=True, kw_only=True):
    node: str
    sensors: tuple[Sensor, ...] = ()
    juice: Probe | None = None
    surface: Probe | None = None
    tilt: TiltProbe | None = None
    temperature_channel: str = "temp"
    silent_min: Positive | None = None
    board: Board = field(default_factory=Board)

    @property
    def gauges(self) -> dict[SensorKind, Probe]:
        """The probes that are not pressure sensors. Each is the field that is named after its kind."""
        return {kind: probe for name, kind in GAUGES.items() if (probe := getattr(self, name))}

    @property
    def probes(self) -> tuple[Probe, ...]:
        """In the order of the monitor's rows: the sensors, then the gauges."""
        return (*self.sensors, *self.gauges.values())

    @property
    def kinds(self) -> tuple[SensorKind, ...]:
        """The kind of each of `probes`."""
        return (*[PRESSURE] * len(self.sensors), *self.gauges)

    @property
    def imported(self) -> bool:
        return is_imported(self.node)


class LinePoint(Table, frozen=True, kw_only=True):
    depth_m: Height
    kpa: Positive


class Silo(Table, frozen=True, kw_only=True):
    name: str
    kind: Literal["bunker", "tower"] = "bunker"
    wall_height_m: Length
    guideline: str | None = None
    maker_line: tuple[LinePoint, ...] = ()
    ladders: tuple[Ladder, ...] = field(default=(), name="ladder")
    max_fill_m: Length | None = None
    # Bunker silos
    machine_tonnes: Annotated[float, Meta(gt=0, le=100)] | None = None
    jbr_juice_depth_m: Height = 1.5
    moment_rating_knm: Positive | None = None
    # Tower silos
    diameter_m: Annotated[float, Meta(ge=1, le=50)] | None = None
    moisture_pct: Annotated[float, Meta(gt=0, lt=100)] | None = None
    friction: Annotated[float, Meta(gt=0, le=1.5)] | None = None
    ratio: Annotated[float, Meta(ge=0.05, le=1)] | None = None
    juice_rating_m: Height | None = None

    @property
    def rated_fill_m(self) -> float:
        return self.max_fill_m or self.wall_height_m

    @property
    def line_name(self) -> str:
        return self.guideline or ("slu-2014" if self.kind == "bunker" else "jofriet-1982")


class OwnBroker(Table, frozen=True, kw_only=True):
    """The keys by which a table names a broker. Without `host`, it uses the farm's."""

    host: str | None = None
    port: Port | None = None
    tls: bool = False
    ca_file: str | None = None
    username: str | None = None
    password: str | None = None


class SourceChannel(Table, frozen=True, kw_only=True):
    field: str | None = None
    valid: tuple[float, float] | None = None


class Source(OwnBroker, frozen=True, kw_only=True):
    """A bought sensor. It feeds some or all of a ladder's channels."""

    node: str
    format: Literal["ttn", "chirpstack", "json", "number"]
    topic: str
    channels: dict[str, SourceChannel]
    silent_min: Positive | None = None


class HomeAssistant(OwnBroker, frozen=True, kw_only=True):
    discovery_prefix: str = "homeassistant"


class FarmFile(Table, frozen=True, kw_only=True):
    site: Site
    mqtt: Mqtt = field(default_factory=Mqtt)
    wifi: Wifi | None = None
    influxdb: InfluxDb | None = None
    web: Web = field(default_factory=Web)
    alerts: Alerts = field(default_factory=Alerts)
    silos: tuple[Silo, ...] = field(default=(), name="silo")
    sources: tuple[Source, ...] = field(default=(), name="source")
    home_assistant: HomeAssistant | None = None


@dataclass(frozen=True, kw_only=True)
class Farm:
    path: Path
    files: tuple[Path, ...]  # farm.toml and the calibration files that it names
    site: Site
    mqtt: Mqtt
    wifi: Wifi | None
    influxdb: InfluxDb | None
    web: Web
    alerts: Alerts
    silos: tuple[Silo, ...]
    sources: tuple[Source, ...] = ()
    home_assistant: HomeAssistant | None = None

    @property
    def data_dir(self) -> Path:
        return self.path.parent / Path(self.site.data_dir).expanduser()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.site.timezone)

    @cached_property
    def ladders(self) -> dict[str, tuple[Silo, Ladder]]:
        return {ladder.node: (silo, ladder) for silo in self.silos for ladder in silo.ladders}

    def topic(self, node: str, leaf: str) -> str:
        return f"silowatch/{self.site.name}/{node}/{leaf}"

    @property
    def probe_topic(self) -> str:
        """Where `doctor` sends a message to itself, and collectors greet each other."""
        return f"silowatch/{self.site.name}/doctor"

    def bought_channels(self, node: str) -> dict[str, Source]:
        return {name: source for source in self.sources if source.node == node for name in source.channels}

    def board_part(self, ladder: Ladder) -> Ladder:
        """The ladder without the probes that sources feed."""
        bought = self.bought_channels(ladder.node)
        gauges = {kind.name: None for kind, probe in ladder.gauges.items() if probe.channel in bought}
        return replace(ladder, sensors=tuple(s for s in ladder.sensors if s.channel not in bought), **gauges)

    def has_board(self, node: str) -> bool:
        """False only if sources feed all of its probes."""
        return not self.bought_channels(node) or bool(self.board_part(self.ladders[node][1]).probes)

    def silent_ms(self, ladder: Ladder, channel: str | None = None) -> int:
        """After how long a channel's sender is silent, or the ladder: its board, or else all its sources."""
        if channel is None and not self.has_board(ladder.node):
            return max(self.silent_ms(ladder, probe.channel) for probe in ladder.probes)
        source = self.bought_channels(ladder.node).get(channel or "")
        minutes = (source.silent_min if source else None) or ladder.silent_min or self.alerts.silent_min
        return int(minutes * 60_000)
