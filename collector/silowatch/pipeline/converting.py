"""A ladder's raw counts from the journal as kPa and metres: calibrated, zeroed, corrected and classified."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from silowatch.farm import Ladder, Probe, Sensor, TiltProbe
from silowatch.monitor.logbook import Entry, Logbook, Steps
from silowatch.sensing import conversion
from silowatch.sensing.conversion import Floats, Times
from silowatch.sensing.health import classify
from silowatch.sensing.samples import Readings
from silowatch.storage.blocks import Series
from silowatch.storage.journal import Journal
from silowatch.storage.readings import NO_READINGS, read_raw
from silowatch.storage.stays import within_stay
from silowatch.times import LATEST_MS, MINUTE_MS, SECOND_MS

ZERO_SPAN_MS = 5 * MINUTE_MS
# More than this is a load, and zeroing it away would hide an overload.
MAX_ZERO_KPA = 3.0
_COUNTS_PER_C = 100


class Counts(NamedTuple):
    """One probe's raw readings, with all else from the journal that it takes to convert them."""

    probe: Probe
    t_ms: Times
    raw: Floats
    zero: Floats | None
    temperatures: tuple[Times, Floats]


class Correction(NamedTuple):
    """A reading's value is what its calibration gives, less `zero`, over `gain`."""

    zero: float
    gain: float


class Converter:
    def __init__(self, ladder: Ladder, logbook: Logbook, until_ms: int = LATEST_MS) -> None:
        """It sees the readings of one stay in a silo: the present one, or that which ended at `until_ms`."""
        self._ladder, self._logbook, self._until_ms = ladder, logbook, until_ms
        self._zeros_kpa: dict[Entry, dict[str, float]] = {}
        self.corrections: dict[str, Correction] = {}  # by channel, of the last reading that was converted

    def forget_from(self, t_ms: int) -> None:
        """Readings from this time on have changed."""
        self._zeros_kpa = {entry: zeros for entry, zeros in self._zeros_kpa.items() if entry.at_ms <= t_ms}

    def read(
        self, journal: Journal, from_ms: int, to_ms: int, channels: Collection[str] | None = None
    ) -> dict[str, Readings]:
        """Every probe's readings in [from_ms, to_ms), or those of the named channels."""
        return {one.probe.channel: self.convert(one) for one in self.fetch(journal, from_ms, to_ms, channels)}

    def fetch(
        self, journal: Journal, from_ms: int, to_ms: int, channels: Collection[str] | None = None
    ) -> list[Counts]:
        probes = [probe for probe in self._ladder.probes if channels is None or probe.channel in channels]
        raw = self._read_raw(journal, from_ms, to_ms, [probe.channel for probe in probes])
        temperatures = NO_READINGS
        if any(isinstance(probe, Sensor) and probe.temperature_correction for probe in probes):
            channel, since_ms = self._ladder.temperature_channel, from_ms - conversion.MAX_TEMPERATURE_AGE_MS
            temperatures = self._read_raw(journal, since_ms, to_ms, [channel]).get(channel, NO_READINGS)
        fetched = []
        for probe in probes:
            t_ms, counts = raw.get(probe.channel, NO_READINGS)
            zero = None
            if isinstance(probe, Sensor | TiltProbe) and self._logbook.has_zeros:
                zero = self.zero_kpa(journal, probe, t_ms)
            fetched.append(Counts(probe, t_ms, counts, zero, temperatures))
        return fetched

    def convert(self, counts: Counts) -> Readings:
        readings = _calibrated(counts.probe, counts.t_ms, counts.raw)
        if counts.zero is not None:
            readings.value[:] -= counts.zero
        if isinstance(counts.probe, Sensor) and len(counts.t_ms):
            gain = self._correct(counts.probe, counts, readings.value)
            zero = 0.0 if counts.zero is None else counts.zero.item(-1)
            self.corrections[counts.probe.channel] = Correction(zero, gain)
        return readings

    def zero_kpa(self, journal: Journal, sensor: Probe, t_ms: Times) -> Floats:
        """What logged zeros take from a sensor, in degrees for a tilt. A new calibration ends them."""
        steps = [(float(later.valid_from_ms or 0), 0.0) for later in sensor.calibration[1:]]
        for entry in self._logbook.of_kind("zero"):
            if len(t_ms) and entry.at_ms <= t_ms[-1] and sensor.channel in self.zeros_at(journal, entry):
                steps.append((entry.at_ms, self._zeros_kpa[entry][sensor.channel]))
        return np.nan_to_num(Steps.of(sorted(steps, key=lambda step: step[0])).at(t_ms)[0])

    def zeros_at(self, journal: Journal, entry: Entry) -> dict[str, float]:
        """The zero of each sensor that was reporting, and unloaded, when a zero was logged.

        The tilt is zeroed only if no sensor was loaded, since an entry must not hide a lean.
        """
        if entry not in self._zeros_kpa:
            raw = self._read_raw(journal, entry.at_ms - ZERO_SPAN_MS, entry.at_ms)
            ladder, zeros = self._ladder, {}
            for probe in filter(None, (*ladder.sensors, ladder.tilt)):
                readings = _calibrated(probe, *raw.get(probe.channel, NO_READINGS))
                if readings.usable.any():
                    zeros[probe.channel] = float(np.median(readings.value[readings.usable]))
            loaded = [one.channel for one in ladder.sensors if abs(zeros.get(one.channel, 0)) > MAX_ZERO_KPA]
            refused = [*loaded, ladder.tilt.channel] if loaded and ladder.tilt else loaded
            self._zeros_kpa[entry] = {name: zero for name, zero in zeros.items() if name not in refused}
        return self._zeros_kpa[entry]

    def _read_raw(
        self, journal: Journal, from_ms: int, to_ms: int, channels: Collection[str] | None = None
    ) -> dict[str, Series]:
        node = self._ladder.node
        return read_raw(journal, node, *within_stay(journal, node, self._until_ms, from_ms, to_ms), channels)

    def _correct(self, sensor: Sensor, counts: Counts, kpa: Floats) -> float:
        """Returns what the last reading was divided by."""
        t_ms, temperatures, last_gain = counts.t_ms, counts.temperatures, 1.0
        if warmth := sensor.temperature_correction:
            measured = (temperatures[0], temperatures[1] / _COUNTS_PER_C)
            gain = conversion.temperature_gain(
                t_ms, *measured, pct_per_c=warmth.pct_per_c, reference_c=warmth.reference_c
            )
            kpa /= gain
            last_gain *= gain.item(-1)
        if drift := sensor.drift_correction:
            since_ms = (
                drift.loaded_at.timestamp() * SECOND_MS
                if drift.loaded_at
                else self._logbook.season_starts.at(t_ms)[0]
            )
            gain = conversion.drift_gain(
                (t_ms - since_ms) / SECOND_MS,
                pct_per_decade=drift.pct_per_decade,
                reference_s=drift.reference_s,
            )
            kpa /= gain
            last_gain *= gain.item(-1)
        return last_gain


def _calibrated(probe: Probe, t_ms: Times, raw: Floats) -> Readings:
    value, in_range = conversion.calibrate(probe.calibration, t_ms, raw)
    condition = classify(
        raw, in_range, open_below_raw=probe.open_below_raw, full_scale_raw=probe.full_scale_raw
    )
    return Readings(t_ms, raw, value, condition)
