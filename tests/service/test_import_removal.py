"""Taking an import back, from the journal and from a real InfluxDB."""

from contextlib import closing

import numpy as np
import pytest

from silowatch.influx.copier import Copier, copy_all
from silowatch.influx.history import DERIVED_MEASUREMENTS, READING_MEASUREMENTS
from silowatch.pipeline.refresh import refresh
from silowatch.pipeline.refresher import Refresher
from silowatch.storage import copies, import_records, imports, readings
from silowatch.storage.imports import import_series
from support.farms import MINUTE_MS, T0_MS, Bench, CollectorProcess, influxdb_table, mqtt_table
from support.servers import wait_for

MEASUREMENTS = (*READING_MEASUREMENTS, *DERIVED_MEASUREMENTS, "alert")


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path / "farm")
    bench.log("fill-height", 4.0)
    return bench


@pytest.fixture
def run(cli, bench):
    return lambda *arguments: cli(*arguments, "--config", bench.config)


@pytest.fixture
def add(run, bench):
    """Imports an hour with one pass. 30 kPa is over the line."""

    def add_hour(kpa, hour=0, name="wall", *flags):
        times_ms = T0_MS + hour * 60 * MINUTE_MS + 5000 * np.arange(720)
        rows = (f"{t_ms},{kpa + 5 * (300 < i < 304)}\n" for i, t_ms in enumerate(times_ms))
        (path := bench.folder / f"{name}.csv").write_text(f"time,{name}_kpa\n{''.join(rows)}")
        outcome = run("import", "pressure", path, "--silo", "north", "--sensor", f"{name}=0.05", *flags)
        assert outcome.code == 0, outcome.err
        return outcome.err

    return add_hour


@pytest.fixture
def held(server, bench, tmp_path):
    """Turns the copy on, and gives the imported points in it, by measurement."""
    bench.configure(tables=influxdb_table(server, tmp_path.name))

    def points():
        query = 'SELECT * FROM "{}" WHERE node =~ /import/'
        return {
            name: rows for name in MEASUREMENTS if (rows := server.rows(tmp_path.name, query.format(name)))
        }

    return points


def exported(run):
    tables = {
        name: run("export", name, "--format", "csv").csv()
        for name in ("pressure", "static", "passes", "alerts")
    }
    return tables | {"alerts": [row | {"id": ""} for row in tables["alerts"]]}


def listed(run, *names):
    return [tuple(row[name] for name in names) for row in run("import", "list", "--format", "json").json()]


def test_removing_leaves_the_farm_as_it_was_before(run, add):
    empty = exported(run)
    add(10)
    before = exported(run)
    assert "`silowatch import remove 2`" in add(30, 1)
    add(31, 0, "other")
    assert exported(run)["alerts"] and len(exported(run)["passes"]) > len(before["passes"]) > 0
    assert listed(run, "id", "file", "readings", "unit") == [
        (1, "wall.csv", 720, "kPa"),
        (2, "wall.csv", 720, "kPa"),
        (3, "other.csv", 720, "kPa"),
    ]
    assert run("import", "remove", 2, 3).code == 0
    assert exported(run) == before
    assert run("import", "remove", 1).code == 0
    assert (exported(run), listed(run)) == (empty, [])
    assert "this is import 4" in add(10)


def test_a_wrong_unit_is_put_right_by_removing_and_importing_again(run, bench):
    (path := bench.folder / "levels.csv").write_text("time,level\n2026-06-14 08:00,1.5\n")
    juice = ("import", "juice", path, "--silo", "north", "--unit")
    run(*juice, "m")
    assert "`import remove`" in run(*juice, "ft").err
    run("import", "remove", 1)
    run(*juice, "ft")
    assert [row["level_m"] for row in run("export", "juice", "--format", "json").json()] == [0.4572]


def test_dry_runs_and_unknown_numbers_change_nothing(run, add):
    add(10)
    before = exported(run)
    assert "0 to add, 720 already there" in add(10, 0, "wall", "--dry-run")
    assert "720 to add" in add(10, 1, "wall", "--dry-run")
    assert "would remove import 1: 720 readings" in run("import", "remove", 1, "--dry-run").err
    refused = run("import", "remove", 1, 10**30)
    assert refused.code == 2 and "there is no import" in refused.err
    assert (exported(run), listed(run, "id")) == (before, [(1,)])


def test_imports_stored_as_by_the_first_release_are_told_apart(run, bench, monkeypatch):
    for module in (imports, import_records):
        monkeypatch.setattr(module, "BLOCK_READINGS", 4)
    for first, count in ((0, 10), (10, 3)):
        times_ms = T0_MS + MINUTE_MS * np.arange(first, first + count)
        import_series(bench.journal, "north", "import", "juice", times_ms, np.full(count, first / 10))
    assert listed(run, "id", "readings", "file") == [(1, 10, None), (2, 3, None)]
    run("import", "remove", 1)
    assert [row["level_m"] for row in run("export", "juice", "--format", "json").json()] == [1] * 3


def test_a_refresh_under_way_stores_nothing_of_what_was_removed(run, bench, monkeypatch):
    monkeypatch.setattr(imports, "BLOCK_READINGS", 100)
    monkeypatch.setattr(readings, "CHUNK_READINGS", 100)
    import_series(bench.journal, "north", "import", "p@0.05", T0_MS + 10_000 * np.arange(999), [30] * 999)
    refresher = Refresher(bench.farm, bench.journal)
    next(steps := refresher.steps(refresher.ladders()["north/import"]))
    next(steps)
    import_records.remove_imports(
        bench.journal, [one.id for one in import_records.list_imports(bench.journal)]
    )
    list(steps)
    assert bench.alerts() == []


def test_influxdb_loses_what_was_removed_and_keeps_the_rest(run, add, bench, held):
    add(10)
    copy_all(bench.farm, bench.journal)
    before = held()
    add(30, 1, "other")
    copy_all(bench.farm, bench.journal)
    assert set(held()) >= {"reading", "pass", "sensor", "alert"}
    assert "InfluxDB is up to date" in run("import", "remove", 2).err
    assert held() == before
    run("import", "remove", 1)
    assert held() == {}


def test_influxdb_that_is_down_is_cleared_when_it_is_back(run, add, bench, held, server):
    add(30)
    copy_all(bench.farm, bench.journal)
    server.stop()
    removed = run("import", "remove", 1)
    server.start()
    assert removed.code == 0 and "InfluxDB is not up to date" in removed.err and held()
    copy_all(bench.farm, bench.journal)
    assert held() == {}


def test_a_copy_under_way_ends_and_leaves_nothing(bench, held, monkeypatch):
    monkeypatch.setattr(imports, "BLOCK_READINGS", 100)
    monkeypatch.setattr(readings, "CHUNK_READINGS", 100)
    import_series(bench.journal, "north", "import", "juice", T0_MS + MINUTE_MS * np.arange(999), [1] * 999)
    refresh(bench.farm, bench.journal)
    copier = Copier(bench.farm, bench.journal)
    with closing(copier.client):
        assert copier.step() and copier.step() and held()
        import_records.remove_imports(
            bench.journal, [one.id for one in import_records.list_imports(bench.journal)]
        )
        assert not copier.step()
    assert (held(), copies.behind_since_ms(bench.journal)) == ({}, None)


def test_a_running_collector_clears_influxdb(run, add, bench, held, server, mosquitto, tmp_path):
    bench.configure(tables=influxdb_table(server, tmp_path.name) + mqtt_table(mosquitto))
    with CollectorProcess(bench.config):
        for number in (1, 2):
            add(30)
            wait_for(lambda: {"reading", "alert"} <= set(held()))
            assert "The running collector" in run("import", "remove", number).err
            wait_for(lambda: held() == {})
