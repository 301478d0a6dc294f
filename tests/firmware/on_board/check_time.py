import time

from parts import JUNE_MS, Workbench, readings

from ladder import dates
from ladder.clock import Clock
from ladder.drivers.ds3231 import Ds3231
from rig.chips import I2cBus
from rig.timers import VirtualTimer

HOUR_US = 3_600_000_000


class Ds3231Chip:
    """Its registers as the data sheet gives them at first power-up. It does not tick."""

    def __init__(self):
        self.registers = bytearray(b"\0\0\0\1\1\1\0" + bytes(7) + b"\x1c\x88\0\0\0")

    def read(self, register, buffer):
        buffer[:] = self.registers[register : register + len(buffer)]

    def write(self, register, data):
        for place, byte in enumerate(data, register):
            # The status register's flags can be cleared, but not set.
            self.registers[place] = byte & (self.registers[15] | 0x08) if place == 15 else byte


def check_dates_agree_with_the_calendar_for_every_day_until_2100():
    for day in range(47482):
        t_s = day * 86400 + day * 7919 % 86400
        year, month, date, hour, minute, second, weekday = time.gmtime(t_s)[:7]
        assert dates.from_unix_ms(t_s * 1000) == (year, month, date, weekday, hour, minute, second)
        assert dates.to_unix_ms(year, month, date, hour, minute, second) == t_s * 1000


def check_ds3231_is_written_and_read_in_bcd():
    chip = Ds3231Chip()
    driver = Ds3231(I2cBus({0x68: chip}))
    assert driver.read_ms() is None
    driver.write_ms(1_835_481_599_000)  # Tuesday 2028-02-29 23:59:59
    assert chip.registers[:7] == b"\x59\x59\x23\x02\x29\x02\x28"
    assert driver.read_ms() == 1_835_481_599_000
    chip.registers[15] |= 0x80
    assert driver.read_ms() is None


def check_ds3231_is_set_from_an_ack_and_sets_the_next_boot():
    chip = Ds3231Chip()
    first = Workbench("spool", ds3231=True, more_chips={0x68: chip})
    first.run(59)
    assert first.node.status()["clock"] == "none" and "battery" in first.node.faults.by_part["ds3231"]
    first.clock.observe("ack", JUNE_MS, 0)
    first.run(2)
    assert first.node.faults.by_part == {}
    second = Workbench("spool2", ds3231=True, more_chips={0x68: chip})
    second.run(4)
    assert abs(second.collect()[0]["t_ms"] - (JUNE_MS + 1000)) < 50 and second.clock.source == "ds3231"


def check_missing_ds3231_is_a_fault_and_no_crash():
    bench = Workbench("spool", ds3231=True)
    bench.run(4)
    assert bench.node.faults.by_part == {"ds3231": "no answer"} and bench.collect()[0]["t_ms"] is None


def check_order_and_cadence_hold_through_a_tick_wrap_and_a_7_day_outage():
    bench = Workbench("spool", first_tick=2**30 - 5000)
    bench.clock.observe("ack", JUNE_MS, 0)
    bench.run(71)
    for _ in range(7 * 24):
        bench.rest(3)
        bench.timer.sleep_us(HOUR_US - 180_000_000)
    times = []
    for seq, message in enumerate(bench.drain()):
        assert message["seq"] == seq and message["t_ms"] == JUNE_MS + message["up_ms"]
        times += [up_ms for up_ms, _ in readings([message])]
    assert times == list(range(0, 11_050, 50)) + [
        71_000 + hour * 3_600_000 + minute * 60_000 for hour in range(7 * 24) for minute in range(3)
    ]


def check_slow_ack_leaves_a_good_clock_alone():
    clock = Clock(VirtualTimer())
    clock.observe("ack", JUNE_MS, 20)
    clock.timer.sleep_us(9_000_000)
    clock.observe("ack", JUNE_MS + 100, 9000)
    assert clock.utc_ms() == JUNE_MS + 9000


def check_wrong_clock_is_stepped_and_an_unbelievable_one_is_ignored():
    clock = Clock(VirtualTimer())
    clock.observe("ds3231", JUNE_MS + 10**11, 1000)
    clock.observe("ack", JUNE_MS, 20)
    for wild_ms in (0, 946_684_800_000, -5, 10**18):
        clock.observe("ack", wild_ms, 20)
    assert clock.utc_ms() == JUNE_MS


def check_lesser_source_is_heard_only_after_an_hour_without_acks():
    clock = Clock(VirtualTimer())
    clock.observe("ack", JUNE_MS, 20)
    clock.observe("ntp", JUNE_MS + 60_000, 20)
    assert clock.offset_ms == JUNE_MS
    clock.timer.sleep_us(2 * HOUR_US)
    clock.observe("ntp", JUNE_MS + 7_260_000, 20)
    assert (clock.offset_ms, clock.source) == (JUNE_MS + 60_000, "ntp")


def check_small_correction_never_makes_batches_overlap():
    bench = Workbench("spool")
    bench.clock.observe("ack", JUNE_MS, 0)
    bench.run(4)
    bench.clock.observe("ack", bench.clock.utc_ms() - 900, 0)
    bench.run(67)
    bench.rest(2)
    messages = bench.collect()
    for before, after in zip(messages, messages[1:]):
        assert after["t_ms"] - before["t_ms"] >= 50 * len(before["raw"]["p1"]) - 1
    assert messages[-1]["t_ms"] - messages[-1]["up_ms"] == JUNE_MS - 900
