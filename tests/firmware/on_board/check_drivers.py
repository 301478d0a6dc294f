from parts import Workbench, failure, readings

from ladder.drivers import current_loop
from ladder.drivers.ads1115 import Ads1115
from ladder.drivers.ds18b20 import Ds18b20
from rig import chips
from rig.timers import VirtualTimer


def converter(counts):
    timer = VirtualTimer()
    chip = chips.Ads1115(timer, lambda pin: counts[pin])
    return Ads1115(chips.I2cBus({0x48: chip}), 0x48, timer), chip, timer


def thermometer(hundredths):
    timer = VirtualTimer()
    chip = chips.Ds18b20(timer, lambda: hundredths)
    driver = Ds18b20(chip)
    driver.start()
    timer.sleep_us(750_000)
    return driver, chip


def check_ads1115_reads_each_pin_with_its_sign_at_any_oscillator_speed():
    for speed_pct in (90, 100, 110):
        driver, chip, _ = converter([26400, -3, 0, 40000])
        chip.speed_pct = speed_pct
        assert [driver.read(pin) for pin in range(4)] == [26400, -3, 0, 32767]


def check_ads1115_is_given_the_data_sheets_configuration_word():
    driver, chip, _ = converter([0] * 4)
    driver.read(2)
    word = bytearray(2)
    chip.read(1, word)
    # idle, AIN2 against ground, ±4.096 V, single shot, 475 a second, comparator off
    assert word[0] << 8 | word[1] == 0b1_110_001_1_110_000_11


def check_ads1115_that_never_finishes_is_given_up_within_5_ms():
    driver, chip, timer = converter([1] * 4)
    chip.speed_pct = 1
    assert "never ends" in failure(lambda: driver.read(0))
    assert timer.elapsed_us < 5000


def check_ads1115_brown_out_is_a_failure_and_not_a_reading_of_zero():
    driver, chip, timer = converter([9000] * 4)
    timer.sleep_us = lambda _: chip.power_on()
    assert "lost its settings" in failure(lambda: driver.read(0))


def check_current_loop_has_the_ne43_bands():
    for milliamps in (3.8, 4, 20, 20.5):
        current_loop.check(round(milliamps * 800), 100_000)
    for milliamps, word in ((0, "open"), (3.6, "open"), (21, "shorted"), (33, "shorted")):
        assert word in failure(lambda: current_loop.check(round(milliamps * 800), 100_000))  # noqa: B023
    current_loop.check(1600, 50_000)


def check_ds18b20_gives_the_data_sheets_temperatures():
    for hundredths in (12500, 2506, 1013, 50, 0, -50, -1012, -2506, -5500):
        assert thermometer(hundredths)[0].read() == hundredths


def check_ds18b20_checksum_takes_a_real_chips_power_on_reply():
    driver, chip = thermometer(0)

    def reply(buffer):
        buffer[:] = b"\x50\x05\x4b\x46\x7f\xff\x0c\x10\x1c"

    chip.readinto = reply
    assert "lost power" in failure(driver.read)


def check_ds18b20_zeros_ones_and_silence_are_failures():
    driver, chip = thermometer(2000)
    for byte in (0, 255):

        def reply(buffer, byte=byte):
            buffer[:] = bytes([byte] * 9)

        chip.readinto = reply
        assert "garbled" in failure(driver.read)
    chip.reset = lambda: False
    assert "no answer" in failure(driver.start)


def check_failed_converter_gives_nulls_and_a_fault_until_it_returns():
    bench = Workbench("spool")
    bench.run(2)
    del bench.bus.chips[0x48]
    bench.run(3)
    assert bench.node.status()["faults"] == {"ads1115": "no answer"}
    bench.bus.chips[0x48] = bench.adc
    bench.run(3)
    assert bench.node.status()["faults"] == {}
    bench.node.save()
    messages = bench.collect()
    values = [value for _, value in readings(messages)]
    assert values[:40] == [3000] * 40 and values[40:100] == [None] * 60 and values[120:] == [3000] * 40
    assert {value for _, value in readings(messages, "juice")} == {6400}


def check_failure_in_a_quiet_spell_is_sent_without_waiting_for_the_minute():
    bench = Workbench("spool")
    bench.run(20)
    bench.collect()
    bench.juice, bench.wire.reset = 100, lambda: False
    bench.run(15)
    (message,) = bench.collect()
    assert message["raw"]["juice"] == message["raw"]["temp"] == [None] and message["raw"]["p1"] == [3000]
    assert "loop is open" in bench.node.faults.by_part["juice"] and "temp" in bench.node.faults.by_part


def check_analogue_level_sensor_has_no_fault_bands():
    bench = Workbench("spool", level_input="analogue")
    bench.juice = 100
    bench.run(12)
    messages = bench.collect()
    assert readings(messages, "juice")[-1][1] == 100 and readings(messages, "temp")[-1][1] == 1250


def check_bus_that_times_out_is_tried_only_once_a_second():
    bench, tries = Workbench("spool"), []

    def time_out(*_):
        tries.append(bench.timer.sleep_us(10_000))
        raise OSError(110)

    bench.bus.writeto_mem = time_out
    bench.run(10)
    assert len(tries) <= 22 and bench.timer.elapsed_us == 10_000_000
    assert bench.node.faults.by_part == {"ads1115": "timed out", "juice": "timed out"}
