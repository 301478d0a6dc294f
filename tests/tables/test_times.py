from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from silowatch.errors import InputError
from silowatch.research.tables.reader import read_table
from silowatch.research.tables.table import TableOptions
from silowatch.research.tables.timeline import read_timeline

STOCKHOLM = ZoneInfo("Europe/Stockholm")
NOON_MS = datetime(2026, 6, 13, 12, 30, tzinfo=UTC).timestamp() * 1000  # 14:30 in Stockholm
HOUR_MS = 3_600_000


@pytest.fixture
def times(saved):
    def read(heading, *cells, zone=STOCKHOLM, **options):
        path = saved(f"{heading};level\n" + "".join(f"{cell};1\n" for cell in cells))
        table = read_table(path, TableOptions(**options))
        return read_timeline(table, zone).t_ms[table.good_rows()].tolist()

    return read


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("time", "2026-06-13T14:30:00"),
        ("time", "2026-06-13T12:30:00.000Z"),
        ("time", "2026-06-13 18:00+05:30"),
        ("time", "2026-06-13 12:30 UTC"),
        ("time", "20260613T143000"),
        ("when", "2026/06/13 14:30"),
        ("time", "13/06/2026 14:30"),
        ("time", "6/13/26 2:30:00 PM"),
        ("Zeit", "13.06.26 14:30"),
        ("time", "13 Jun 2026 14:30"),
        ("time", "Saturday, June 13, 2026 2:30 pm"),
        ("Datum", "13 juni 2026 kl. 14.30"),
        ("Date Time, GMT-04:00", "2026-06-13 08:30"),
        ("time_utc", "2026-06-13 12:30"),
        ("Date;Time", "2026-06-13;14:30:00"),
        ("Time;Date", "2:30 PM;2026-06-13"),
        ("Datum;Tid", "2026-06-13;14.30"),
        ("Date;Time", "2026-06-13 00:00:00;14:30"),
        ("Date;Time", "46186;14:30"),
        ("Date;Time (h)", "2026-06-13;14,5"),
        ("Date;Timestamp", "2026-06-13;2026-06-13 14:30"),
        ("Date;Time", "46186;0,6041666667"),
        ("Date;Time", "2026-06-13;0,6041666667"),
        ("time", "46186,6041666667"),
        ("timestamp", "1781353800"),
        ("t_ms", "1781353800000"),
    ],
)
def test_time_reads_the_same_however_it_is_written(times, heading, cell):
    assert times(heading, cell) == [NOON_MS]


def test_time_of_day_that_cannot_be_read_is_not_dropped(times):
    with pytest.raises(InputError, match=r"line 2: expected a time of day.*'1430'"):
        times("Date;Time", "2026-06-13;1430")


def test_ambiguous_dates_name_the_flag_and_both_readings(times):
    with pytest.raises(
        InputError, match=r"line 2: .*--date-order dmy \(2026-02-01\) or .*mdy \(2026-01-02\)"
    ):
        times("date", "01/02/2026", "02/02/2026")
    assert np.diff(times("date", "01/02/2026", "02/02/2026", date_order="dmy")) == 24 * HOUR_MS
    assert np.diff(times("date", "01/02/2026", "02/02/2026", date_order="mdy")) == 31 * 24 * HOUR_MS


@pytest.mark.parametrize(
    "cells", [("06/12/26", "06/13/26"), ("12/06/26", "13/06/26"), ("26-06-12", "26-06-13")]
)
def test_a_later_row_settles_the_date_order(times, cells):
    assert times("date", *cells) == times("date", "2026-06-12", "2026-06-13")


def test_spans_within_one_day_need_no_date_order(times):
    assert np.diff(times("time", "01/02/2026 08:00", "01/02/2026 09:00", zone=None)) == HOUR_MS


@pytest.mark.parametrize("cell", ["2026-02-30 08:00", "2026-06-13 25:00", "1026-06-13", "Total", ""])
def test_impossible_time_is_a_bad_row(times, cell):
    with pytest.raises(InputError, match="line 3: expected a date"):
        times("time", "2026-06-12 08:00", cell, "2026-06-14 08:00")


@pytest.mark.parametrize("step_min", [20, 60])
@pytest.mark.parametrize("month_and_day", [(3, 28), (10, 24)])
@pytest.mark.parametrize("direction", [1, -1])
def test_local_times_stay_evenly_spaced_when_clocks_change(times, step_min, month_and_day, direction):
    moments = [
        datetime(2026, *month_and_day, 20, tzinfo=UTC) + timedelta(minutes=step_min * i) for i in range(30)
    ]
    cells = [f"{moment.astimezone(STOCKHOLM):%Y-%m-%d %H:%M}" for moment in moments[::direction]]
    assert times("time", *cells) == [moment.timestamp() * 1000 for moment in moments[::direction]]


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_logger_that_ignores_daylight_saving_is_asked_for_its_offset(times, day):
    cells = [f"{day} 0{hour}:30" for hour in range(5)]
    with pytest.raises(InputError, match=r"line 4: .*--timezone UTC\+1"):
        times("time", *cells)
    assert set(np.diff(times("time", *cells, timezone=timezone(timedelta(hours=1))))) == {HOUR_MS}


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", ("0", "1,5")),
        ("Seconds", ("10", "11.5")),
        ("elapsed (ms)", ("0", "1500")),
        ("t [min]", ("0", "0.025")),
        ("time", ("23:59:59.5", "00:00:01")),
    ],
)
def test_elapsed_times_need_a_start_only_to_be_dated(times, heading, cells):
    assert np.diff(times(heading, *cells, zone=None)) == 1500
    with pytest.raises(InputError, match="--start"):
        times(heading, *cells)
    assert times(heading, *cells, start="2026-06-13T14:30") == [NOON_MS, NOON_MS + 1500]


def test_seconds_that_could_be_spreadsheet_dates_ask_for_the_unit(times):
    cells = ("46186.5", "46186.500011574")
    with pytest.raises(InputError, match="--time-unit"):
        times("time", *cells, zone=None)
    assert np.diff(times("time", *cells, zone=None, time_unit="d")) == 1000
    assert np.diff(times("time", "46186.5", "46186.55", zone=None)) == 50


def test_unnamed_time_column_is_asked_for(times):
    with pytest.raises(InputError, match="--time-column"):
        times("x", "0", "2", zone=None)
    assert times("x", "0", "2", zone=None, time_column="X") == [0, 2000]
