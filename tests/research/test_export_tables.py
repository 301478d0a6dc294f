"""What each exported table holds."""

import pytest

from silowatch.research.export import series
from silowatch.storage.imports import import_series
from silowatch.storage.settling import settle_all
from support.farms import BUNKER, DAY_MS, MINUTE_MS, T0_MS, ladder_toml, pulse_kpa

CONTRACT = {
    "raw": "time,node,channel,raw",
    "static": "time,silo,node,channel,depth_m,static_kpa,design_kpa",
    "passes": "time,silo,node,channel,static_kpa,total_kpa,dynamic_kpa",
    "juice": "time,silo,node,level_m",
    "alerts": "opened,closed,silo,node,kind,level,message",
}


def pick(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


@pytest.mark.parametrize("table", CONTRACT)
def test_an_empty_farm_gives_the_header_with_the_contracts_columns_first(export, table):
    (header,) = export(table, "--format", "csv").out.splitlines()
    assert header.startswith(CONTRACT[table] + ",")
    assert export(table, "--format", "json").json() == []


def test_raw_holds_every_reading_of_every_board_with_nulls_and_whole_counts(bench, export):
    bench.receive(bench.sender.message(50, p1=[10.432, None], temp=[2.0]))
    bench.receive(bench.sender.message(50, x=0) | {"raw": {"x": [0.123456789]}}, node="stray")
    import_series(bench.journal, "north", "logger", "juice", [T0_MS], [0.5])
    assert export("raw", "--format", "csv").out.splitlines()[1:] == [
        "2025-06-12T10:00:00.000+02:00,north-1,p1,10432,",
        "2025-06-12T10:00:00.000+02:00,north-1,temp,2000,",
        "2025-06-12T10:00:00.050+02:00,north-1,p1,,failed",
        "2025-06-12T10:00:00.100+02:00,stray,x,0.123456789,",
    ]
    assert [row["raw"] for row in export("raw", "--silo", "north", "--format", "json").json()] == [
        10432,
        2000,
        None,
    ]


def test_static_has_depth_line_and_stage_and_no_value_during_a_fault(bench, rows):
    bench.log("stage", "filling")
    bench.log("fill-height", 2.0)
    bench.send(10_000, p1=[8.0, 8.0, None], p4=[0.0])
    assert pick(rows("static"), "channel", "depth_m", "static_kpa", "design_kpa", "stage", "flags") == [
        ("p1", "1.95", "8.0", "9.85", "filling", ""),
        ("p4", "", "0.0", "", "filling", ""),
        ("p1", "1.95", "8.0", "9.85", "filling", ""),
        ("p1", "1.95", "", "9.85", "filling", "failed"),
    ]


def test_a_pass_carries_the_logged_machine_and_distance_and_a_cut_one_is_flagged(bench, rows):
    for entry in (("stage", "filling"), ("fill-height", 1.0), ("distance", 0.6)):
        bench.log(*entry)
    bench.send(50, p1=pulse_kpa(5.0, 10.0))
    bench.log("machine", 14.0)
    bench.send(50, p1=pulse_kpa(5.0, 10.0)[:305])
    whole, cut = rows("passes")
    assert [float(whole[name]) for name in ("static_kpa", "total_kpa", "dynamic_kpa")] == pytest.approx(
        [5, 15, 10], abs=0.05
    )
    assert pick([whole, cut], "depth_m", "machine_tonnes", "distance_m") == [
        ("0.95", "11.0", "0.6"),
        ("0.95", "14.0", "0.6"),
    ]
    assert whole["flags"] == ""
    assert "incomplete" in cut["flags"].split()
    assert pick(rows("passes", "--every", "1d"), "count") == [("1",)]


def test_juice_comes_from_probes_files_and_the_dipstick(bench, rows):
    bench.send(MINUTE_MS, juice=[0.64, 32.767])
    bench.log("dipstick", 0.7)
    import_series(bench.journal, "north", "logger", "juice", [T0_MS], [0.5])
    assert pick(rows("juice"), "node", "level_m", "flags") == [
        ("north-1", "0.64", ""),
        ("north-1", "", "saturated"),
        ("north/logger", "0.5", "imported"),
        ("dipstick", "0.7", ""),
    ]


def test_an_alert_is_listed_for_any_time_at_which_it_was_open(bench, rows):
    bench.log("stage", "storage")
    bench.log("fill-height", 4.0)
    bench.hold(20, p2=19.5)
    assert pick(rows("alerts"), "level", "closed", "channel") == [("warning", "", bench.alerts()[0].channel)]
    bench.hold(20, p2=12.0)
    assert len(rows("alerts", "--from", "2025-06-12T10:15", "--to", "2025-06-12T10:16")) == 1
    assert rows("alerts", "--from", "2025-06-13") == []


def test_the_logbook_keeps_numbers_and_text_apart(bench, rows):
    for entry in (("dry-matter", 28.5), ("stage", "filling"), ("note", "Rain"), ("zero",)):
        bench.log(*entry)
    assert pick(rows("logbook"), "kind", "value", "unit", "text") == [
        ("dry-matter", "28.5", "%", ""),
        ("stage", "", "", "filling"),
        ("note", "", "", "Rain"),
        ("zero", "", "", ""),
    ]


def test_corrections_estimates_and_simulation_are_flagged(bench, rows):
    keys = ", temperature_correction = {}, drift_correction = { pct_per_decade = 1.0 }"
    bench.configure(ladders=ladder_toml(sensor_keys=keys), site_keys="simulated = true")
    bench.hold(1, p1=0.4)
    bench.log("zero")
    bench.hold(1, p1=0.4)
    first, *_, last = (set(row["flags"].split()) for row in rows("static"))
    assert first == {"fill-estimated", "temperature-corrected", "drift-corrected", "simulated"}
    assert last == first | {"zeroed"}
    assert {row["flags"] for table in ("raw", "logbook") for row in rows(table)} == {"simulated"}


def test_readings_of_a_board_without_a_clock_are_flagged(bench, rows):
    bench.receive(bench.sender.message(1000, juice=[0.1, 0.1]) | {"t_ms": None})
    assert pick(rows("juice"), "flags") == [("time-estimated",)] * 2


@pytest.mark.parametrize("table", ["raw", "static", "juice"])
def test_a_date_is_the_farms_whole_day_and_an_end_time_is_not_included(bench, rows, table):
    bench.hold(3 * 24 * 60, dt_ms=60 * MINUTE_MS, **{"juice" if table == "juice" else "p1": 2.0})
    day = [row["time"] for row in rows(table, "--from", "2025-06-13", "--to", "2025-06-13")]
    assert day == [f"2025-06-13T{hour:02}:00:00.000+02:00" for hour in range(24)]
    assert len(rows(table, "--from", "2025-06-13T01:00Z", "--to", "2025-06-13T05:00")) == 2


def test_silos_are_chosen_by_name(bench, rows):
    south = f"[[silo]]\n{BUNKER.replace('north', 'south')}{ladder_toml('south-1')}"
    bench.configure(ladders=ladder_toml() + south)
    for node in ("north-1", "south-1"):
        bench.receive(bench.sender.message(50, juice=0.3), node=node)
    assert pick(rows("juice", "--silo", "south"), "silo") == [("south",)]
    assert len(rows("juice", "--silo", "south", "--silo", "north")) == 2


@pytest.mark.parametrize("table", ["raw", "juice"])
@pytest.mark.parametrize("every", [(), ("--every", "1d")])
def test_rows_do_not_depend_on_where_the_journal_is_cut(bench, rows, monkeypatch, table, every):
    for number in range(20):
        bench.receive(bench.sender.message(DAY_MS // 100, juice=[number + n / 32 for n in range(30)], p1=1.0))
        settle_all(bench.journal)
    whole, cut = rows(table, *every), series.chunks
    monkeypatch.setattr(series, "chunks", lambda *arguments: cut(*arguments[:5], readings=1))
    assert rows(table, *every) == whole


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("juice", "--silo", "west"), "no silo 'west'; it has north"),
        (("juice", "--from", "yesterday"), "'yesterday'"),
        (("juice", "--to", "9999-12-31"), "between 1970 and 2200"),
        (("juice", "--from", "2025-06-13", "--to", "2025-06-12"), "before the end"),
        (("juice", "--from", "2025-10-26T02:30"), "daylight saving"),
        (("juice", "--every", "0d"), "such as 30s"),
        (("juice", "--every", ""), "such as 30s"),
        (("juice", "--every", "7min"), "divide the hour"),
        (("alerts", "--every", "1d"), "cannot be averaged"),
        (("juice", "--format", "parquet"), "needs --output"),
        (("juice", "--format", "json", "--decimal-comma"), "not json"),
        (("all", "--format", "csv"), "one table"),
        (("juice", "--output", "missing/juice.csv"), "missing/juice.csv"),
        (("all", "--output", "missing/season"), "no such folder"),
    ],
)
def test_bad_arguments_get_one_line_and_no_data(export, arguments, words):
    outcome = export(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert words in outcome.err
