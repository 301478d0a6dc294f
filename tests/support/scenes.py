"""Scenes played straight into the monitor, with no journal or separation, so that each takes milliseconds.

A threshold is a row of a table: what it is, a scene made from one value, and the outcome for each value.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from msgspec.structs import replace

from silowatch.farm import Calibrations, Ladder, Limits, LinePoint, Probe, Sensor, Silo
from silowatch.monitor.logbook import Entry, Logbook
from silowatch.monitor.ticks import Measured
from silowatch.monitor.verdict import State, judge
from silowatch.sensing.calibration import Calibration
from silowatch.sensing.health import Condition
from silowatch.sensing.samples import Samples
from silowatch.sensing.separation import Pass

T0_MS = 1_749_715_200_000
S, MIN, H, DAY = 1000, 60_000, 3_600_000, 86_400_000

_AS_IT_IS = Calibrations([Calibration.linear(1.0, 0.0)])
LADDER = Ladder(
    node="north-1",
    sensors=tuple(
        Sensor(channel=f"p{number}", height_m=height_m, calibration=_AS_IT_IS)
        for number, height_m in enumerate((0.5, 1.0, 2.0, 3.0), 1)
    ),
    juice=Probe(channel="juice", calibration=_AS_IT_IS),
)
SLU = Silo(name="north", wall_height_m=4.0, machine_tonnes=10.0)
# A line of 20 kPa at every depth, and no moment to speak of. In its top metre a pass may reach 35 kPa.
FLAT = replace(
    SLU, maker_line=(LinePoint(depth_m=0, kpa=20), LinePoint(depth_m=4, kpa=20)), moment_rating_knm=1e4
)
TOWER = Silo(name="north", kind="tower", wall_height_m=20.0, diameter_m=6.1, moisture_pct=65, friction=0.4)


@dataclass(frozen=True)
class Reading:
    value: float
    condition: Condition = Condition.SOUND
    static: float | None = None  # if the separation finds another level than the value
    varied: bool = False
    clipped: bool = False


@dataclass(frozen=True)
class Peak:
    total_kpa: float
    complete: bool = True


def at(t_ms, **channels):
    """Each channel is a number, a `Reading` or a `Peak`."""
    return [(T0_MS + t_ms, name, what) for name, what in channels.items()]


def column(t_ms, p1=0, p2=0, p3=0, p4=0):
    return at(t_ms, p1=p1, p2=p2, p3=p3, p4=p4)


def log(t_ms, kind, value):
    return [(T0_MS + t_ms, "log", (kind, value))]


def setting(**settings):
    """Another `silo` or `ladder`, or keys of `Limits`."""
    return [(0, "setting", settings)]


def full(stage="storage", fill_m=4.0):
    return log(-2, "stage", stage) + log(-1, "fill-height", fill_m)


def play(scene):
    """The verdict on a scene, after checking that a stop before its last tick changes nothing."""
    settings = {"silo": FLAT, "ladder": LADDER}
    for _, name, what in scene:
        settings |= what if name == "setting" else {}
    silo, ladder = settings.pop("silo"), settings.pop("ladder")
    entries = [Entry(id_, t_ms, *what) for id_, (t_ms, name, what) in enumerate(scene) if name == "log"]
    given = {"silo": silo, "ladder": ladder, "logbook": Logbook(entries), "limits": Limits(**settings)}

    def from_time(state, from_ms):
        measured = [_measured(scene, probe.channel, from_ms) for probe in ladder.probes]
        with warnings.catch_warnings(action="error"):  # NumPy's would fill the collector's log
            return judge(state, measured, (from_ms, 2 * T0_MS), **given)

    whole, last_ms = from_time(State(), 0), max(t_ms for t_ms, _, _ in scene)
    resumed = from_time(whole.state_at(last_ms), last_ms)
    assert repr(resumed.state_at(last_ms + 1)) == repr(whole.state_at(last_ms + 1))  # as text, for the NaNs
    return whole


def alerts(verdict, kind):
    """Such as "closed warning, watch": the highest level of each, oldest first."""
    found = [one for one in verdict.alerts if one.kind == kind]
    return ", ".join(f"{'closed ' * (one.closed_ms is not None)}{one.level}" for one in found)


def thresholds(*rows):
    return pytest.mark.parametrize(("scene", "expected"), [pytest.param(*row[1:], id=row[0]) for row in rows])


def outcomes(scene, values, outcome):
    return {value: outcome(play(scene(value))) for value in values}


def _measured(scene, channel, from_ms):
    own = sorted(
        ((t, what) for t, name, what in scene if name == channel and t >= from_ms), key=lambda e: e[0]
    )
    passes = [
        Pass(t, t, t, 0.0, peak.total_kpa, peak.total_kpa, peak.total_kpa, True, peak.complete)
        for t, peak in own
        if isinstance(peak, Peak)
    ]
    readings = {t: r if isinstance(r, Reading) else Reading(r) for t, r in own if not isinstance(r, Peak)}

    def column(name, dtype):
        return np.array([getattr(one, name) for one in readings.values()], dtype)

    t_ms, value, static = np.array([*readings], np.int64), column("value", float), column("static", float)
    flags = column("condition", np.int8), column("varied", bool), column("clipped", bool)
    return Measured(
        Samples(t_ms, 1000 * value, value, *flags), np.where(np.isnan(static), value, static), passes
    )
