"""The copy mends itself, and a request that InfluxDB keeps refusing holds up nothing else."""

import itertools
import shutil
import urllib.request
from contextlib import closing

import pytest

from silowatch.admin.doctor.examination import examine
from silowatch.admin.doctor.servers import check_influxdb
from silowatch.config import load_farm
from silowatch.errors import ServiceError
from silowatch.influx.copier import copy_all
from silowatch.pipeline.refresh import rebuild, refresh
from silowatch.pipeline.refresher import Refresher
from silowatch.service.collector import Collector
from silowatch.service.influx_worker import InfluxWorker
from silowatch.storage.copies import lagging_nodes, note_lag
from silowatch.storage.logbook import remove_entry
from silowatch.times import now_ms
from silowatch.web.server import serve_page
from support.farms import MINUTE_MS, T0_MS, Bench, Sender, influxdb_table, ladder_toml
from support.influxdb_proxy import ANSWERS, statement_error
from support.servers import free_port, wait_for

_NUMBERS = itertools.count()
NO_DELETE = statement_error("This feature is not implemented: DELETE")  # InfluxDB 3, by its source


class Running:
    """The collector's InfluxDB thread, stepped by hand on the readings' clock."""

    def __init__(self, folder, influxdb):
        self.influxdb, self.database = influxdb, f"farm{next(_NUMBERS)}"
        self.bench = Bench(folder, tables=influxdb_table(influxdb, self.database))
        self.configure()
        self.worker = InfluxWorker(lambda: self.refresher, lambda: self.bench.sender.t_ms)

    def configure(self, **settings):
        self.bench.configure(tables=influxdb_table(self.influxdb, self.database), **settings)
        self.refresher = Refresher(self.bench.farm, self.bench.journal)

    def step(self, after_s=0):
        self.bench.sender.t_ms += 1000 * after_s
        self.worker.snapshot_soon()
        while not self.worker.step():
            pass

    def hold(self, minutes, **kpa):
        self.bench.hold(minutes, **kpa)
        self.step()

    def values(self, field, measurement):
        return [
            row[field] for row in self.influxdb.rows(self.database, f'SELECT "{field}" FROM {measurement}')
        ]

    def shown(self):
        """Readings, the design line as Grafana asks for it, alerts and entries."""
        line = f"design_line WHERE point = '00' AND time > {self.bench.sender.t_ms - 30 * MINUTE_MS}ms"
        wanted = {"total_kpa": "reading", "level": "alert", "text": "logbook"}
        return self.values("design_kpa", line)[-1:], *itertools.starmap(self.values, wanted.items())


@pytest.fixture
def farm(tmp_path, proxy):
    running = Running(tmp_path, proxy)
    with closing(running.worker):
        yield running


def test_an_emptied_database_has_all_back_in_half_a_minute(farm):
    farm.bench.log("fill-height", 2.0)
    farm.hold(10, p2=19.5)
    before = farm.shown()
    assert before == ([13.0], [19.5] * 60, ["warning"], ["Fill height 2 m"])
    farm.influxdb.empty(farm.database)
    farm.step(after_s=30)
    assert farm.shown() == before


@pytest.mark.parametrize("since", ["readings", "entry"])
def test_a_database_put_back_from_a_snapshot_has_its_gap_filled(tmp_path, influxdb, since):
    farm = Running(tmp_path / "farm", influxdb)
    mistake = farm.bench.log("note", "a mistake")
    farm.hold(10, p2=12.0)
    influxdb.stop()
    shutil.copytree(influxdb.folder, tmp_path / "snapshot")
    influxdb.start()
    if since == "readings":
        farm.bench.log("fill-height", 2.0)
        farm.hold(10, p2=19.5)
    else:
        remove_entry(farm.bench.journal, farm.bench.farm.silos[0], mistake.id, now_ms=now_ms())
        farm.bench.log("note", "right")
        farm.step()
    before = farm.shown()
    influxdb.stop()
    shutil.rmtree(influxdb.folder)
    shutil.copytree(tmp_path / "snapshot", influxdb.folder)
    influxdb.start()
    assert farm.shown() != before
    farm.step(after_s=30)
    assert farm.shown() == before


def test_a_sound_database_is_not_copied_again_after_a_restart(farm, proxy):
    farm.hold(10, p2=12.0)
    asked = []
    proxy.refuse = asked.append
    farm.configure()
    farm.step(after_s=3600)
    assert asked and not [text for text in asked if text.startswith("DELETE") or "\nreading," in text]


def test_rewriting_ladders_after_a_restart_of_influxdb_loses_none(tmp_path, influxdb):
    nodes = ("north-1", "north-2")
    bench = Bench(
        tmp_path / "farm", tables=influxdb_table(influxdb), ladders="".join(map(ladder_toml, nodes))
    )
    for node in nodes:
        bench.receive(Sender().steady(10, p2=12.0), node=node)
    rebuild(bench.farm, bench.journal)
    copy_all(bench.farm, bench.journal)
    influxdb.stop()
    influxdb.start()
    for node in nodes * 2:
        note_lag(bench.journal, node, T0_MS, T0_MS, purge=True, now_ms=now_ms())
        copy_all(bench.farm, bench.journal)
        for counted in ("count(raw) FROM reading", "count(static_kpa) FROM sensor"):
            assert [row["count"] for row in influxdb.rows("silowatch", f"SELECT {counted}")] == [120]


def test_two_notes_of_one_moment_both_show_and_removing_one_leaves_the_other(farm):
    first, _ = farm.bench.log("note", "first"), farm.bench.log("note", "second")
    farm.step()
    assert farm.values("text", "logbook") == ["first", "second"]
    remove_entry(farm.bench.journal, farm.bench.farm.silos[0], first.id, now_ms=now_ms())
    farm.step()
    assert farm.values("text", "logbook") == ["second"]


@pytest.mark.parametrize(
    ("refused", "answer", "named"),
    [
        ('DELETE FROM "pass"', statement_error("shard 3: broken"), 'DELETE FROM "pass" WHERE'),
        ('DELETE FROM "reading"', (504, "gateway timeout"), 'DELETE FROM "reading" WHERE'),
        ('DELETE FROM "logbook"', statement_error("shard 3: broken"), 'DELETE FROM "logbook" WHERE'),
        ("DELETE", ANSWERS["delete without the right"], "insufficient permissions"),
        ("DELETE", NO_DELETE, "has no DELETE"),
        ('FROM "alert"', statement_error("too many series"), "too many series"),
        ('FROM "schema"', statement_error("too many series"), 'FROM "schema"'),
        ("wall_5m,", ANSWERS["write of a broken line"], "cannot write wall_5m,node=north-1"),
        ("raw=19500", (500, "shard 3: broken"), "cannot write reading,channel=p2"),
        ('text="kept"', (500, "shard 3: broken"), "cannot write logbook,kind=note"),
    ],
)
def test_a_request_that_keeps_failing_stops_no_new_point_and_is_made_good_later(farm, refused, answer, named):
    mistake = farm.bench.log("machine", 9.0)
    farm.hold(20, p2=19.5)
    farm.influxdb.refuse = lambda text: answer if refused in text else None
    remove_entry(farm.bench.journal, farm.bench.farm.silos[0], mistake.id, now_ms=now_ms())
    farm.bench.log("note", "kept")
    farm.configure(ladders=ladder_toml().replace("0.001", "0.0005"))
    refresh(farm.bench.farm, farm.bench.journal)
    farm.step()
    for number in range(1, 5):
        farm.bench.log("distance", float(number))
        farm.hold(2, p2=2 * number)
        assert farm.values("total_kpa", "reading")[-12:] == [number] * 12
        assert farm.values("value", "logbook")[-1] == number
        assert farm.values("reading_ms", "ladder_status")[-1] == farm.bench.sender.t_ms - 10_000
        assert named in farm.worker.problem
    farm.influxdb.refuse = lambda _: None
    farm.step(after_s=16 * 60)
    assert (farm.worker.problem, lagging_nodes(farm.bench.journal)) == (None, [])
    assert farm.values("total_kpa", "reading") == [9.75] * 120 + sorted([1, 2, 3, 4] * 12)
    assert (farm.values("id", "alert"), len(farm.values("text", "logbook"))) == ([], 5)


def test_a_refused_request_is_tried_again_at_growing_intervals(farm):
    farm.hold(10, p2=12.0)
    tries_min = []

    def refuse(text):
        if text.startswith("DELETE"):
            tries_min.append((farm.bench.sender.t_ms - T0_MS) // MINUTE_MS - 10)
            return NO_DELETE

    farm.influxdb.refuse = refuse
    rebuild(farm.bench.farm, farm.bench.journal)
    for _ in range(50):
        farm.step()
        farm.bench.sender.t_ms += MINUTE_MS
    assert tries_min == [0, 1, 3, 7, 15, 31, 47]


def test_doctor_and_the_page_name_a_failing_statement(tmp_path, proxy):
    tables = f'[mqtt]\nport = {free_port()}\nlisten = "127.0.0.1"\n{influxdb_table(proxy, "named")}'
    bench = Bench(tmp_path, tables=tables, web=f"port = {free_port()}")
    bench.hold(10, p2=12.0)
    copy_all(bench.farm, bench.journal)
    rebuild(bench.farm, bench.journal)
    proxy.refuse = lambda text: NO_DELETE if text.startswith("DELETE") else None
    with Collector(load_farm(bench.config)) as collector, serve_page(lambda: collector.farm) as url:
        with pytest.raises(ServiceError, match="has no DELETE"):
            collector.wait_until_caught_up()
        wait_for(lambda: "has no DELETE" in urllib.request.urlopen(url).read().decode())
        (finding,) = [one for one in examine(bench.config) if one.check == "influxdb"]
    assert finding.result == "failure" and "InfluxDB 3 and Cloud Serverless cannot serve" in finding.message


def test_doctor_fails_on_an_old_heartbeat_from_a_running_collector(farm):
    farm.hold(10, p2=12.0)

    def result(after_s, running):
        at_ms = farm.bench.sender.t_ms + 1000 * after_s
        return check_influxdb(farm.bench.farm, None, at_ms, running=running).result

    assert [result(89, True), result(91, True), result(91, False)] == ["ok", "failure", "ok"]
