"""The pressure export, and exports as they come back in."""

import numpy as np
import pytest

from silowatch import data
from silowatch.sensing.separation import separate
from silowatch.storage import readings
from silowatch.storage.imports import import_series
from support.farms import BUNKER, MINUTE_MS, T0_MS, Bench, pulse_kpa

SOUTH = "[[silo]]\n" + BUNKER.replace("north", "south")
FORMATS = ["x.csv", "x.csv --decimal-comma", "x.json", "x.parquet", "x.xlsx", "x.zip"]


def test_pressure_is_every_reading_with_its_separation_whatever_the_chunks(bench, rows, monkeypatch):
    kpa = np.concatenate([pulse_kpa(5 + i / 9, 9, 100) for i in range(8)]).round(3)
    for part in np.split(kpa, 16):
        bench.receive(bench.sender.message(50, p1=part))
    monkeypatch.setattr(readings, "CHUNK_READINGS", 2000)
    frame = data.read("pressure", bench.config)
    t_ms = T0_MS + 50 * np.arange(len(kpa))
    static_kpa = separate(t_ms, kpa).static_at(t_ms)
    assert frame["total_kpa"].to_numpy() == pytest.approx(kpa)
    assert frame["static_kpa"].to_numpy() == pytest.approx(static_kpa)
    assert frame["dynamic_kpa"].max() == pytest.approx(9, abs=0.1)
    assert frame["dynamic_kpa"].to_numpy() == pytest.approx(kpa - static_kpa, abs=1e-9)
    span = rows("pressure", "--from", "2025-06-12T10:05:00.5", "--to", "2025-06-12T10:05:01")
    assert [float(row["static_kpa"]) for row in span] == pytest.approx(static_kpa[6010:6020], abs=1e-6)


def test_a_faulty_reading_has_no_pressure(bench, rows):
    bench.send(1000, p1=[1, None, 32.767])
    found = [
        (row["total_kpa"], row["static_kpa"], row["dynamic_kpa"], row["flags"]) for row in rows("pressure")
    ]
    assert found == [("1.0", "1.0", "0.0", ""), ("", "", "", "failed"), ("", "", "", "saturated")]


@pytest.fixture
def two_silos(bench):
    bench.configure(ladders=f"{bench.config.read_text().split(BUNKER)[1]}\n{SOUTH}")
    bench.receive(
        bench.sender.message(500, p1=[1.234, 2, None, 4], p2=[None] * 4, juice=[0.5, 0.6, 0.7, 0.8])
    )
    bench.log("dipstick", 0.55)
    times_ms = T0_MS + MINUTE_MS * np.arange(3)
    for silo, source, scale in (("north", "pipe 2", 1), ("south", "import", 2)):
        import_series(bench.journal, silo, source, "juice", times_ms, scale * np.array([0.123, 1.234, 1.5]))
        import_series(bench.journal, silo, source, "=Low@0.5", times_ms, scale * np.array([100.0, 101, 102]))
    return bench


def series(config, table, value):
    frame = data.read(table, config).dropna(subset=value)
    frame["node"] = frame["node"].str.rpartition("/")[2]
    if table == "pressure":
        frame["channel"] = frame["channel"].str.partition("@")[0]
    kept = frame.drop(columns=["flags", "static_kpa", "dynamic_kpa"], errors="ignore").round({value: 6})
    return sorted(kept.itertuples(index=False))


@pytest.mark.parametrize("output", FORMATS)
@pytest.mark.parametrize(("table", "value"), [("juice", "level_m"), ("pressure", "total_kpa")])
def test_an_export_imports_again_unchanged_with_silos_and_nodes_apart(
    cli, two_silos, export, tmp_path, table, value, output
):
    name, *flags = output.split()
    whole = name.endswith(("xlsx", "zip"))
    assert export("all" if whole else table, "--output", tmp_path / name, *flags).code == 0
    other = Bench(tmp_path / "other", ladders=SOUTH)
    for silo in ("north", "south"):
        outcome = cli("import", table, tmp_path / name, "--silo", silo, "--config", other.config)
        assert outcome.code == 0, outcome.err
    assert series(other.config, table, value) == series(two_silos.config, table, value)


def test_another_silos_export_is_taken_only_on_request(cli, two_silos, export, tmp_path):
    export("juice", "--silo", "south", "--output", tmp_path / "x.csv")
    command = ("import", "juice", tmp_path / "x.csv", "--silo", "north", "--config", two_silos.config)
    assert "it is of the silo 'south', but --silo says 'north'" in cli(*command).err
    assert "3 added" in cli(*command, "--select", "south").err


def test_nodes_are_not_merged_under_one_source(cli, two_silos, export, tmp_path):
    export("juice", "--output", tmp_path / "x.csv")
    command = ("import", "juice", tmp_path / "x.csv", "--silo", "north", "--config", two_silos.config)
    assert "several nodes would become one source" in cli(*command, "--source", "old").err
    assert "north/old: 1 added" in cli(*command, "--source", "old", "--select", "dipstick").err


@pytest.mark.parametrize(
    ("export", "options", "channels"),
    [
        ("pressure", [], ["p1 total_kpa", "p2 total_kpa"]),
        ("pressure --every 1s", [], ["p1 total_kpa", "p2 total_kpa"]),
        ("static", [], ["p1 static_kpa", "p2 static_kpa"]),
        ("pressure", ["--column", "p1"], ["p1 total_kpa"]),
        ("pressure", ["--select", "p1"], ["total_kpa"]),
        ("pressure", ["--column", "p1 dynamic_kpa"], ["p1 dynamic_kpa"]),
    ],
)
def test_separate_takes_each_sensor_of_an_export_once(cli, bench, tmp_path, export, options, channels):
    bench.send(50, p1=pulse_kpa(10, 6), p2=5)
    cli("export", *export.split(), "--config", bench.config, "--output", tmp_path / "x.csv")
    found = cli("separate", tmp_path / "x.csv", *options, "--series", "--format", "csv").csv()
    assert sorted({row["channel"] for row in found}) == channels


def test_the_farm_may_be_given_by_its_folder(bench):
    bench.send(1000, p1=[1, 2])
    assert data.read("pressure", bench.folder)["total_kpa"].tolist() == [1, 2]
