"""Starts the node on a real board: pins, radio, watchdog, and what to do after a crash."""

import os
import sys
import time

import network

import machine
from ladder import dates, settings
from ladder.clock import Clock
from ladder.node import Node

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ladder.hardware import OneWire, Wlan

_WATCHDOG_MS = 8000
_I2C_HZ = 400_000
_I2C_TIMEOUT_US = 10_000
_CALENDAR_PERIODS = 100
_PROGRAM_KIB = 320  # two copies of the firmware while it is replaced, and the file system's own needs
_CRASH_FILE = "crash.txt"
_RESET_CAUSES = {
    "PWRON_RESET": "power on",
    "WDT_RESET": "watchdog",
    "HARD_RESET": "reset",
    "SOFT_RESET": "soft",
}

_feeder: "machine.Timer | None" = None


def run() -> None:
    """Never returns, except for Ctrl-C on the serial port."""
    node = watchdog = None
    try:
        try:
            chosen = settings.load("settings.json")
            node = _assemble(chosen)
            # Only now: starting the radio and looking through a full spool may take longer than this.
            watchdog = machine.WDT(timeout=_WATCHDOG_MS)
            _loop(node, chosen, watchdog)
        except Exception as error:
            _note_crash(error, node)
            time.sleep(5)  # a board that crashes at every start must leave time for Ctrl-C
            machine.reset()
    except KeyboardInterrupt:
        if watchdog:
            _keep_feeding(watchdog)
        if node:
            node.save()


def _assemble(chosen: settings.Settings) -> Node:
    volume = os.statvfs(".")
    chosen.spool_kib = min(chosen.spool_kib, volume[1] * volume[2] // 1024 - _PROGRAM_KIB)
    _clear_bus(chosen)
    sda, scl = machine.Pin(chosen.sda_pin), machine.Pin(chosen.scl_pin)
    return Node(
        chosen,
        clock=Clock(time),
        i2c=machine.I2C(chosen.i2c_bus, sda=sda, scl=scl, freq=_I2C_HZ, timeout=_I2C_TIMEOUT_US),
        wire=_open_wire(chosen.ds18b20_pin),
        wlan=_open_radio(chosen),
        spool_folder="spool",
        reset_cause=_reset_cause(),
    )


def _loop(node: Node, chosen: settings.Settings, watchdog: machine.WDT) -> None:
    while True:
        if chosen.certificates:
            # TLS checks a certificate's dates against the board's calendar, which wakes in the past.
            machine.RTC().datetime(dates.from_unix_ms(node.clock.utc_ms() or chosen.flashed_ms) + (0,))
        for _ in range(_CALENDAR_PERIODS):
            node.step()
            watchdog.feed()


def _note_crash(error: Exception, node: "Node | None") -> None:
    sys.print_exception(error)  # type: ignore[attr-defined]
    try:
        with open(_CRASH_FILE, "w") as file:
            file.write(type(error).__name__)
        if node:
            node.save()
    except Exception as another:
        print("not saved:", another)


def _keep_feeding(watchdog: machine.WDT) -> None:
    """A watchdog cannot be stopped, and would reset the board in the middle of being flashed."""
    global _feeder
    _feeder = machine.Timer(0 if sys.platform == "esp32" else -1)
    _feeder.init(period=1000, mode=machine.Timer.PERIODIC, callback=lambda _: watchdog.feed())


def _clear_bus(chosen: settings.Settings) -> None:
    """A chip that a reset caught in mid-byte holds SDA low until it gets the rest of its clocks."""
    scl = machine.Pin(chosen.scl_pin, machine.Pin.OPEN_DRAIN, value=1)
    for level in (0, 1) * 9:
        scl.value(level)
        time.sleep_us(5)


def _open_wire(pin: "int | None") -> "OneWire | None":
    if pin is None:
        return None
    import onewire

    return onewire.OneWire(machine.Pin(pin))


def _open_radio(chosen: settings.Settings) -> "Wlan":
    if chosen.country:
        network.country(chosen.country)
    wlan = network.WLAN(network.STA_IF)
    wlan.active(True)
    wlan.config(pm=wlan.PM_NONE)  # a dozing radio drops packets on a weak link
    return wlan


def _reset_cause() -> str:
    try:
        with open(_CRASH_FILE) as file:
            error = file.read(40)
        os.remove(_CRASH_FILE)
        return "crash: " + error
    except OSError:
        names = {getattr(machine, constant, None): name for constant, name in _RESET_CAUSES.items()}
        return names.get(machine.reset_cause(), "unknown")
