"""main.py as a board starts it, with `machine`, `network`, `onewire` and `time` replaced."""

import json
import os
import sys

from parts import JUNE_MS, Flash, Workbench, readings


class Reset(BaseException):
    pass


class Anything:
    """Takes any call, and notes it."""

    def __init__(self, calls, name):
        self.calls, self.name = calls, name

    def __getattr__(self, name):
        return Anything(self.calls, name)

    def __call__(self, *arguments, **options):
        self.calls.append((self.name, arguments, options))
        return self


class Board:
    """An ESP32 as to its calendar: the epoch is 2000."""

    def __init__(self, **settings):
        self.calls, self.fed_ms, self.nodes = [], [], []
        self.bench = bench = Workbench("unused")
        time, machine, network = (Anything(self.calls, name) for name in ("time", "machine", "network"))
        for name in ("ticks_ms", "ticks_diff", "sleep_us"):
            setattr(time, name, getattr(bench.timer, name))
        time.time = lambda: JUNE_MS // 1000 - 946_684_800
        machine.I2C = lambda *_, **__: bench.bus
        machine.WDT = lambda timeout: self
        machine.WDT_RESET, machine.reset_cause, machine.reset = 3, lambda: 3, self.reset
        for name in ("PWRON_RESET", "HARD_RESET", "SOFT_RESET"):
            setattr(machine, name, name)
        bench.wlan.active = bench.wlan.config = network.any
        bench.wlan.PM_NONE = 0
        network.WLAN = lambda _: bench.wlan
        onewire = Anything(self.calls, "onewire")
        onewire.OneWire = lambda _: bench.wire
        sys.modules.update({"time": time, "machine": machine, "network": network, "onewire": onewire})
        with open("settings.json", "w") as file:
            json.dump({"channels": ["p1", "temp"], "ds18b20_pin": 4, "host": "127.0.0.1"} | settings, file)

    def reset(self):
        raise Reset

    def feed(self):
        self.fed_ms.append(self.bench.timer.elapsed_us // 1000)
        if len(self.fed_ms) == 100:
            raise self.ending

    def run(self, ending):
        self.ending = ending
        sys.modules.pop("main", None)
        sys.modules.pop("ladder.board", None)
        board = __import__("ladder.board").board
        assemble = board._assemble
        board._assemble = lambda chosen: self.nodes.append(assemble(chosen)) or self.nodes[0]
        __import__("main")
        return self.nodes[0]

    def called(self, name):
        return [call[1:] for call in self.calls if call[0] == name]


def on_flash(kib=512):
    Flash(kib)
    os.chdir("/flash")


def check_watchdog_is_fed_every_period_and_after_ctrl_c():
    on_flash()
    board = Board(country="SE")
    status = board.run(KeyboardInterrupt).status()
    assert board.fed_ms == list(range(50, 5050, 50)) and board.called("country") == [(("SE",), {})]
    assert status["reset_cause"] == "watchdog" and status["spool_size_bytes"] == (512 - 320) * 1024
    board.called("init")[0][1]["callback"](None)
    assert len(board.fed_ms) == 101 and len(readings(Workbench("spool").collect())) == 100


def check_crash_saves_the_readings_resets_and_is_reported_once():
    on_flash()
    try:
        Board().run(MemoryError)
        raise AssertionError("no reset")
    except Reset:
        assert len(readings(Workbench("spool").collect())) == 100
    assert Board().run(KeyboardInterrupt).status()["reset_cause"] == "crash: MemoryError"
    assert Board().run(KeyboardInterrupt).status()["reset_cause"] == "watchdog"


def check_board_with_epoch_2000_gives_unix_milliseconds():
    on_flash()
    node = Board(certificates=["unused"], flashed_ms=JUNE_MS).run(KeyboardInterrupt)
    assert node.clock.utc_ms() is None
    node.clock.observe("ack", JUNE_MS + 1, 0)
    node.clock.timer.sleep_us(1000)
    assert node.clock.utc_ms() == JUNE_MS + 2


def check_calendar_is_set_for_tls():
    on_flash()
    board = Board(certificates=["unused"], flashed_ms=JUNE_MS)
    board.run(KeyboardInterrupt)
    assert board.called("datetime") == [(((2026, 6, 12, 4, 8, 0, 0, 0),), {})]
