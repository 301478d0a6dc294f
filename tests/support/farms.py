"""A farm in a folder, and batches for it in the contract's format."""

import json
import sys
from pathlib import Path

import numpy as np

from silowatch.config import load_farm
from silowatch.messages import decode_batch
from silowatch.pipeline.refresh import refresh
from silowatch.pipeline.status import farm_status
from silowatch.storage.alerts import read_alerts
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import add_entry
from silowatch.storage.outbox import read_outbox
from silowatch.times import now_ms
from support.servers import Server

T0_MS = 1_749_715_200_000  # 2025-06-12T08:00Z
MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
HEIGHTS_M = {"p1": 0.05, "p2": 1.05, "p3": 2.05, "p4": 3.05}
BUNKER = 'name = "north"\nwall_height_m = 4.0\nmachine_tonnes = 11.0\n'
NOTIFY = '[alerts]\nnotify = ["json://127.0.0.1:9/never-called"]\n'
_CALIBRATION = "calibration = { gain = 0.001, offset = 0.0 }"


def ladder_toml(node="north-1", sensor_keys=""):
    sensors = "".join(
        f'  {{ channel = "{name}", height_m = {height_m}, {_CALIBRATION}{sensor_keys} }},\n'
        for name, height_m in HEIGHTS_M.items()
    )
    juice = f'{{ channel = "juice", {_CALIBRATION} }}'
    return f'[[silo.ladder]]\nnode = "{node}"\njuice = {juice}\nsensors = [\n{sensors}]\n'


def write_farm(
    folder, *, tables="", silo=BUNKER, ladders=None, site="hilltop", site_keys="", web="enabled = false"
):
    """A thousand counts are 1 kPa, or 1 m of juice."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    path = Path(folder) / "farm.toml"
    text = (
        f'[site]\nname = "{site}"\ntimezone = "Europe/Stockholm"\n{site_keys}\n[web]\n{web}\n{tables}\n'
        f"[[silo]]\n{silo}\n{ladder_toml() if ladders is None else ladders}"
    )
    path.with_suffix(".new").write_text(text, encoding="utf-8")
    path.with_suffix(".new").replace(path)
    return path


def mqtt_table(broker):
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'


def influxdb_table(influxdb, database="silowatch"):
    influxdb.provide(database)
    return f'[influxdb]\nurl = "{influxdb.url}"\ndatabase = "{database}"\n'


def pulse_kpa(static_kpa, dynamic_kpa, seconds=30):
    """A two-axle pass in the middle of 20 Hz readings."""
    t_s = np.arange(seconds * 20) / 20 - seconds / 2
    return static_kpa + dynamic_kpa * np.maximum(0.7 * np.exp(-((t_s + 2) ** 2)), np.exp(-((t_s / 1.5) ** 4)))


class Sender:
    """Makes one node's messages, one after another in time."""

    def __init__(self, t_ms=T0_MS, boot="7f3a9c21"):
        self.t_ms, self.boot, self.seq, self._booted_ms = t_ms, boot, 0, t_ms - 5000

    def message(self, dt_ms, **kpa):
        """Each channel is a list of kPa, or one number for as long as the longest list."""
        count = max((len(values) for values in kpa.values() if np.ndim(values)), default=1)
        raw = {
            name: [
                None if v is None else round(1000 * v)
                for v in (values if np.ndim(values) else [values] * count)
            ]
            for name, values in kpa.items()
        }
        times = {"t_ms": self.t_ms, "up_ms": self.t_ms - self._booted_ms, "dt_ms": dt_ms}
        message = {"v": 1, "boot": self.boot, "seq": self.seq, **times, "raw": raw}
        self.seq, self.t_ms = self.seq + 1, self.t_ms + count * dt_ms
        return message

    def steady(self, minutes, dt_ms=10_000, **kpa):
        count = round(minutes * MINUTE_MS / dt_ms)
        return self.message(dt_ms, **{name: [value] * count for name, value in kpa.items()})


class Bench:
    """A farm's journal and pipeline, with no broker."""

    def __init__(self, folder, **settings):
        self.folder, self.sender = folder, Sender()
        self.configure(**settings)
        self.journal = Journal(self.farm.data_dir, durable=False)

    def configure(self, **settings):
        self.config = write_farm(self.folder, **settings)
        self.farm = load_farm(self.config)

    def receive(self, *messages, node="north-1", received_ms=None):
        batches = [(node, decode_batch(json.dumps(message).encode())) for message in messages]
        append_batches(self.journal, batches, received_ms or now_ms())

    def send(self, dt_ms, **kpa):
        self.receive(self.sender.message(dt_ms, **kpa))
        refresh(self.farm, self.journal)

    def hold(self, minutes, dt_ms=10_000, **kpa):
        self.receive(self.sender.steady(minutes, dt_ms, **kpa))
        refresh(self.farm, self.journal)

    def log(self, kind, value=None, at_ms=None):
        at_ms = self.sender.t_ms if at_ms is None else at_ms
        entry = add_entry(self.journal, self.farm.silos[0], kind, value, at_ms=at_ms, now_ms=now_ms())
        refresh(self.farm, self.journal)
        return entry

    def alerts(self, kind="pressure"):
        return [stored.alert for stored in read_alerts(self.journal) if stored.alert.kind == kind]

    def levels(self, kind="pressure"):
        """Each alert's level, and whether it is open."""
        return [(str(alert.level), alert.closed_ms is None) for alert in self.alerts(kind)]

    def status(self, at_ms=None):
        return farm_status(self.farm, self.journal, at_ms or self.sender.t_ms).ladders[0]


def queued(bench):
    """The first word of each waiting notice's title."""
    return [one.notice.title.partition(":")[0] for one in read_outbox(bench.journal)]


class CollectorProcess(Server):
    """`silowatch run`, ready once it has subscribed."""

    def __init__(self, config, env=None):
        super().__init__(config.parent, [sys.executable, "-m", "silowatch", "run"], 0, env)
        self._listenings = 0

    def start(self):
        self._listenings = self.log.count("listening for ladders")
        return super().start()

    def is_ready(self):
        return self.log.count("listening for ladders") > self._listenings

    @property
    def log(self):
        return self.log_path.read_text() if self.log_path.exists() else ""
