"""`--every`, and times on the farm's clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from silowatch import data
from silowatch.research.export.local_time import Intervals, iso_times
from silowatch.times import from_ms, parse_time
from support.farms import DAY_MS, HOUR_MS, MINUTE_MS, Sender

ZONES = ["Europe/Stockholm", "America/Santiago", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu"]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_a_day_follows_the_farms_clock_through_daylight_saving(bench, rows, day, hours):
    bench.sender = Sender(parse_time(day, bench.farm.zone) - DAY_MS)
    bench.hold((48 + hours) * 60, dt_ms=HOUR_MS, juice=0.5)
    days = rows("juice", "--every", "1d")
    assert [int(row["count"]) for row in days] == [24, hours, 24]
    assert {row["time"][11:19] for row in days} == {"00:00:00"}
    assert [row["count"] for row in rows("juice", "--every", "1h")] == ["1"] * (48 + hours)


def test_intervals_match_pandas_and_gaps_stay_gaps(bench):
    rng = np.random.default_rng(3)
    for _ in range(2):
        levels_m = [None if rng.random() < 0.1 else rng.uniform(0, 2) for _ in range(500)]
        bench.receive(bench.sender.message(10 * MINUTE_MS, juice=levels_m))
        bench.sender.t_ms += 3 * DAY_MS
    every = data.read("juice", bench.config).set_index("time")["level_m"].resample("1D")
    expected = every.agg(["mean", "min", "max", "count"])
    daily = data.read("juice", bench.config, every="1d").set_index("time")
    assert (expected["count"] == 0).sum() == 2
    expected = expected[expected["count"] > 0]
    assert list(daily.index) == list(expected.index)
    np.testing.assert_allclose(daily[["level_m", "level_min_m", "level_max_m", "count"]], expected)


def test_an_interval_of_failed_readings_has_no_value_and_says_why(bench, rows):
    bench.send(HOUR_MS, juice=[None, 0.5])
    assert [(row["level_m"], row["count"], row["flags"]) for row in rows("juice", "--every", "1h")] == [
        ("", "0", "failed"),
        ("0.5", "1", ""),
    ]


def test_a_week_begins_on_monday(bench, rows):
    bench.send(1000, p1=3.0)
    assert rows("static", "--every", "1w")[0]["time"] == "2025-06-09T00:00:00.000+02:00"


@pytest.mark.parametrize("zone", [ZoneInfo(name) for name in ZONES], ids=ZONES)
@pytest.mark.parametrize("every", ["10min", "1h", "150min", "6h", "1d"])
def test_intervals_never_overlap_and_each_holds_its_times(zone, every):
    t_ms = np.arange(parse_time("2025-03-01", zone), parse_time("2025-11-10", zone), 25 * MINUTE_MS)
    firsts, starts_ms = Intervals.parse(every, zone).cut(t_ms)
    assert (np.diff(starts_ms) > 0).all()
    assert (starts_ms <= t_ms[firsts]).all()
    assert (t_ms[firsts[1:] - 1] < starts_ms[1:]).all()


@given(st.lists(st.integers(1_600_000_000_000, 1_900_000_000_000)), st.sampled_from(ZONES))
def test_times_are_written_as_python_would(t_ms, name):
    zone = ZoneInfo(name)
    expected = [datetime.isoformat(from_ms(t, zone), timespec="milliseconds") for t in t_ms]
    assert iso_times(np.array(t_ms, dtype=np.int64), zone) == expected
