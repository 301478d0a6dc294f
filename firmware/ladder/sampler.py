"""Reads every input. A part that fails gives failed readings and a line in `faults`."""

from array import array

from ladder.batch import CHANNELS, FAILED, JUICE, P1, ROW, TEMP
from ladder.drivers import current_loop
from ladder.drivers.ads1115 import Ads1115
from ladder.drivers.ds18b20 import Ds18b20
from ladder.faults import Faults
from ladder.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ladder.hardware import I2c, OneWire, Timer

_SENSOR_ADDRESS = 0x48
_LEVEL_ADDRESS = 0x49
_SLOW_PERIODS = 20  # the level and the temperature are read once a second
_QUICK_RETRIES = 3  # after these, a dead bus is tried once a second, since each try may wait for a timeout


class Sampler:
    def __init__(
        self, settings: Settings, i2c: "I2c", wire: "OneWire | None", timer: "Timer", faults: Faults
    ) -> None:
        self.mask = sum(1 << CHANNELS.index(name) for name in settings.channels)
        self._settings, self._faults = settings, faults
        self._sensors = [channel for channel in range(P1, ROW) if self.mask >> channel & 1]
        self._sensor_adc = Ads1115(i2c, _SENSOR_ADDRESS, timer)
        self._level_adc = Ads1115(i2c, _LEVEL_ADDRESS, timer)
        self._thermometer = Ds18b20(wire) if wire else None
        self._converting = False
        self._row = array("h", [FAILED] * ROW)
        self._failures = 0
        self._slow_period = -_SLOW_PERIODS

    def read(self, period: int) -> "array[int]":
        """The row for this period. The next call reuses it."""
        slow = period - self._slow_period >= _SLOW_PERIODS
        if slow or self._failures < _QUICK_RETRIES:
            self._read_sensors()
        if slow:
            self._slow_period = period
            if self.mask >> JUICE & 1:
                self._read_level()
            if self._thermometer:
                self._read_temperature(self._thermometer)
        return self._row

    def _read_sensors(self) -> None:
        row = self._row
        try:
            for channel in self._sensors:
                row[channel] = self._sensor_adc.read(channel - P1)
        except OSError as error:
            for channel in self._sensors:
                row[channel] = FAILED
            self._failures += 1
            if self._failures >= _QUICK_RETRIES:
                self._faults.report("ads1115", error)
        else:
            if self._failures:
                self._failures = 0
                self._faults.clear("ads1115")

    def _read_level(self) -> None:
        try:
            counts = self._level_adc.read(0)
            if self._settings.level_input == "4-20mA":
                current_loop.check(counts, self._settings.shunt_milliohm)
            self._faults.clear("juice")
        except OSError as error:
            counts = FAILED
            self._faults.report("juice", error)
        self._row[JUICE] = counts

    def _read_temperature(self, thermometer: Ds18b20) -> None:
        converted, self._converting = self._converting, False
        try:
            if converted:
                self._row[TEMP] = thermometer.read()
                self._faults.clear("temp")
            thermometer.start()
            self._converting = True
        except OSError as error:
            self._row[TEMP] = FAILED
            self._faults.report("temp", error)
