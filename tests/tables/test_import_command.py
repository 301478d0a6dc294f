from datetime import UTC, datetime

import pytest

from silowatch.storage.journal import Journal
from silowatch.storage.readings import read_raw
from silowatch.times import EARLIEST_MS, LATEST_MS

DIPSTICK = "Datum;Tid;Nivå (cm);Anteckning\n2026-06-12;08:30;52;\n2026-06-13;08:30;125,5;regn\n"
LOGGER = (
    '\ufeff"Plot Title: north"\n"#","Date Time, GMT-04:00","Abs Pres, psi (LGR S/N: 1)","Temp, °C",'
    '"Sensor Depth, feet (LGR S/N: 1)"\n'
    "1,06/12/26 02:30:00 AM,14.1,19.2,1.0\n2,06/13/26 02:30:00 AM,14.2,19.3,2.5\n"
)
WELL = (
    "14A,8/2/2026,10:59:45 AM\nDate, Time, Feet, Volts\n"
    "6/12/26, 08:30:00, 1.0, 15.4\n6/13/26, 08:30:00, 2.5, 15.4\n"
)
TIMES_MS = [datetime(2026, 6, day, 6, 30, tzinfo=UTC).timestamp() * 1000 for day in (12, 13)]


@pytest.fixture
def run(cli, farm_file):
    return lambda kind, path, *flags: cli(
        "import", kind, path, "--silo", "north", "--config", farm_file, *flags
    )


@pytest.fixture
def stored(farm_file):
    def read(node="north/import"):
        with Journal(farm_file.parent / "data") as journal:
            channels = read_raw(journal, node, EARLIEST_MS, LATEST_MS)
        return {channel: (t_ms.tolist(), values.tolist()) for channel, (t_ms, values) in channels.items()}

    return read


@pytest.mark.parametrize(
    ("text", "level_m"),
    [(DIPSTICK, [0.52, 1.255]), (LOGGER, [0.3048, 0.762]), (WELL, [0.3048, 0.762])],
    ids=["dipstick", "logger", "well"],
)
def test_levels_are_stored_in_metres_and_utc(run, saved, stored, text, level_m):
    assert run("juice", saved(text)).code == 0
    assert stored() == {"juice": (TIMES_MS, pytest.approx(level_m))}


def test_importing_twice_adds_nothing_whatever_the_file_is_called(run, saved, stored):
    run("juice", saved(DIPSTICK))
    again = run("juice", saved(DIPSTICK + "2026-06-14;08:30;130;\n", "copy.csv"))
    assert "1 added, 2 already there" in again.err
    assert len(stored()["juice"][0]) == 3


def test_another_value_for_a_stored_time_is_reported_and_fits_under_another_source(run, saved, stored):
    run("juice", saved(DIPSTICK))
    assert "2 not added" in run("juice", saved(WELL)).err
    assert run("juice", saved(WELL), "--source", "pipe 2").code == 0
    assert stored()["juice"][1] == pytest.approx([0.52, 1.255])
    assert stored("north/pipe 2")["juice"][1] == pytest.approx([0.3048, 0.762])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-06-14;08:30;dry;", "got 'dry'"),
        ("2026-06-14;08:30;-9999;", "check the unit"),
        ("2026-06-14;;60;", "time of day"),
        ("2026-06-13;08:30;60;", "line 3 has this time"),
    ],
)
def test_bad_row_stops_the_whole_import_unless_skipped(run, saved, stored, row, cause):
    refused = run("juice", saved(DIPSTICK + row))
    assert refused.code == 2 and "line 4: " in refused.err and cause in refused.err
    assert stored() == {}
    assert "skipped line 4" in run("juice", saved(DIPSTICK + row), "--skip-bad-rows").err
    assert stored()["juice"][0] == TIMES_MS


def test_two_columns_of_levels_ask_which(run, saved, stored):
    path = saved("time,east_m,west_m\n2026-06-12 08:30,1,2\n")
    assert "--column; it has 'east_m', 'west_m'" in run("juice", path).err
    assert run("juice", path, "--column", "West").code == 0
    assert stored()["juice"][1] == [2]


def test_dry_run_describes_the_file_and_stores_nothing(run, saved, stored):
    outcome = run("juice", saved(DIPSTICK), "--dry-run")
    assert "2 readings from 2026-06-12T08:30:00+02:00" in outcome.err and "highest 1.255 m" in outcome.err
    assert stored() == {}


def test_pressures_are_stored_in_kpa_with_their_heights(run, saved, stored):
    path = saved("time,Low (psi),High (kPa)\n2026-06-12 08:30,2,3\n2026-06-13 08:30,1,\n")
    assert "--sensor 'Low=0.05'" in run("pressure", path).err
    assert "from 0 to 4 m" in run("pressure", path, "--sensor", "low=5").err
    assert run("pressure", path, "--sensor", "low=0,05", "--sensor", "high=1.05").code == 0
    assert stored() == {
        "Low@0.05": (TIMES_MS, pytest.approx([13.7895, 6.8948], abs=1e-4)),
        "High@1.05": (TIMES_MS[:1], [3]),
    }


@pytest.mark.parametrize(
    ("name", "rows", "highest_m", "first"),
    [
        ("well-level.csv", 2184, 3.734, "2016-05-03T11:38:06+02:00"),
        ("creek-level-hobo.csv", 2976, 0.398, "2017-07-26T17:00:00-04:00"),
    ],
)
def test_level_recordings_import_with_no_flags(run, recording, stored, name, rows, highest_m, first):
    assert run("juice", recording(name)).code == 0
    t_ms, level_m = stored()["juice"]
    assert (len(t_ms), round(max(level_m), 3)) == (rows, highest_m)
    assert t_ms[0] == datetime.fromisoformat(first).timestamp() * 1000
