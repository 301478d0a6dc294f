from array import array

from parts import Workbench, readings

from ladder.reporter import Reporter


def settled(**options):
    bench = Workbench("spool", **options)
    bench.run(30)
    bench.collect()
    return bench


def check_noise_alone_gives_one_reading_a_minute():
    for sigma in (0, 3, 80, 300):
        bench = settled(sigma=sigma)
        bench.run(360)
        times = [up_ms for up_ms, _ in readings(bench.collect())]
        assert times == list(range(times[0], times[0] + 360_000, 60_000)), sigma


def check_creeping_level_is_sent_as_it_shifts_but_not_at_full_rate():
    bench = settled(sigma=80)
    for _ in range(240):
        bench.levels[1] += 10
        bench.run(1)
    values = [value for _, value in readings(bench.collect(), "p2")]
    assert 7 <= len(values) <= 12


def check_jump_in_the_juice_level_is_sent_at_once():
    bench = settled()
    bench.juice += 500
    bench.run(14)
    assert readings(bench.collect(), "juice") == [(30_000, 6900)]


def check_every_reading_of_a_movement_is_handed_over_within_a_second():
    handed, row = [], array("h", [0] * 6)
    reporter = Reporter(None, lambda first, values: handed.append(first + len(values) // 4))
    for period in range(1200):
        row[2] = 1000 * (period > 1000) + 1000 * (period > 1100)
        reporter.add(period, row)
        assert period <= 1000 or period - handed[-1] < 20


def check_threshold_can_be_fixed():
    bench = settled(move_counts=2000)
    bench.drive_by(counts=1000)
    assert bench.collect() == []


def check_missed_periods_leave_a_gap_and_later_readings_keep_their_times():
    bench = Workbench("spool")
    bench.run(1)
    bench.timer.sleep_us(400_000)  # a slow erase
    bench.run(12)
    assert [up_ms for up_ms, _ in readings(bench.collect())] == [
        up_ms for up_ms in range(0, 11_050, 50) if not 1000 <= up_ms < 1400
    ]


def check_only_configured_channels_are_sent():
    bench = Workbench("spool", channels=["p2", "juice"])
    bench.run(60)
    raw = bench.collect()[0]["raw"]
    assert raw == {"p2": [5000] * 60, "juice": [6400]}
