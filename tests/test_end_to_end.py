"""Real MicroPython -> Mosquitto -> `silowatch run` -> real InfluxDB, against the simulator's truth."""

import subprocess
import sys

import numpy as np
import pytest

from silowatch.farm import InfluxDb
from silowatch.simulate.board_runtime import has_micropython
from silowatch.simulate.demo_files import demo_farm_toml, read_truth
from silowatch.storage.copies import lagging_nodes
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import read_nodes
from silowatch.storage.readings import last_reading_ms
from support.farms import CollectorProcess
from support.servers import InfluxDB, Mosquitto, wait_for

pytestmark = pytest.mark.skipif(not has_micropython(), reason="NOT TESTED: MicroPython is not installed")


class Stack:
    def __init__(self, config, influxdb):
        self.config, self.influxdb = config, influxdb
        self.data_dir = config.parent / "data"

    def feed(self):
        command = [sys.executable, "-m", "silowatch", "demo", "--feed", "--once", "--quick"]
        done = subprocess.run([*command, "--config", self.config], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "on MicroPython" in done.stderr
        self.season = read_truth(self.data_dir / "demo")
        with Journal(self.data_dir) as journal:
            for node in read_nodes(journal):
                where = f"node = '{node}' AND time >= {last_reading_ms(journal, node)}ms"
                newest = f"SELECT raw FROM reading WHERE {where}"
                wait_for(lambda query=newest: self.rows(query), 120, "the newest reading in InfluxDB")
            wait_for(lambda: not lagging_nodes(journal), 120, "the copy")

    def rows(self, query):
        return self.influxdb.rows("farm", query)

    def column(self, measurement, field, node, channel):
        """Times in seconds, and values."""
        where = f"node = '{node}' AND channel = '{channel}' AND simulated = 'true'"
        rows = self.rows(f'SELECT {field} FROM "{measurement}" WHERE {where}')
        return np.array([(row["time"] / 1000, row[field]) for row in rows]).T

    def sensors(self):
        return [(ladder, probe) for ladder in self.season.ladders for probe in ladder.probes[:-1]]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    with Mosquitto(folder / "mosquitto") as broker, InfluxDB(folder / "influxdb") as influxdb:
        config, database = folder / "farm.toml", InfluxDb(url=influxdb.url, database="farm")
        text = demo_farm_toml(mqtt_host="127.0.0.1", mqtt_port=broker.port, influxdb=database)
        config.write_text(text.replace("[web]", "[web]\nenabled = false"))
        with CollectorProcess(config):
            running = Stack(config, influxdb)
            running.feed()
            yield running


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_every_reading_is_there_and_differs_from_the_truth_by_its_noise(stack):
    with Journal(stack.data_dir) as journal:
        journaled = sum(record.readings for record in read_nodes(journal).values())
    assert sum(row["count"] for row in stack.rows("SELECT count(raw) FROM reading, juice")) == journaled
    for ladder, probe in stack.sensors():
        t_s, kpa = stack.column("reading", "total_kpa", ladder.node, probe.channel)
        assert len(kpa) > 10_000
        assert rms(kpa - ladder.silo.total_kpa(t_s, probe.height_m)) == pytest.approx(probe.noise, rel=0.2)


def test_static_pressure_is_the_true_one(stack):
    for ladder, probe in stack.sensors():
        t_s, kpa = stack.column("pressure", "static_kpa", ladder.node, probe.channel)
        assert rms(kpa - ladder.silo.static_kpa(t_s + 0.5, probe.height_m)) < 0.15


def test_passes_are_the_true_ones(stack):
    for ladder, probe in stack.sensors():
        t_s, kpa = stack.column("pass", "dynamic_kpa", ladder.node, probe.channel)
        true = [one for one in ladder.silo.passes(probe.height_m) if one.dynamic_kpa >= 1]
        assert t_s[kpa >= 1] == pytest.approx([one.crossing.t_s for one in true], abs=0.5)
        assert kpa[kpa >= 1] == pytest.approx([one.dynamic_kpa for one in true], abs=0.3)


def test_juice_level_is_the_true_one(stack):
    for ladder in stack.season.ladders:
        t_s, level_m = stack.column("juice", "level_m", ladder.node, "juice")
        assert level_m == pytest.approx(ladder.silo.juice_m(t_s), abs=0.02)
        assert level_m.max() > 0.5


def test_design_line_follows_the_fill_height_and_the_stage(stack):
    _, design_kpa = stack.column("sensor", "design_kpa", "north-1", "p2")
    filling_kpa = [4 + 3 * (0.25 * layer - 1.05) for layer in range(5, 17)]
    assert list(dict.fromkeys(design_kpa)) == pytest.approx([*filling_kpa, 17.75])


def test_one_warning_opens_about_when_the_true_pressure_crosses_the_line(stack):
    (alert,) = stack.rows("SELECT * FROM alert")
    assert (alert["node"], alert["level"], alert["open"]) == ("south-1", "warning", 1)
    # It opened as a watch, at 90 % of the line.
    true_kpa = stack.season.ladders[1].silo.static_kpa(np.array([alert["time"] / 1000]), 0.05)
    assert true_kpa == pytest.approx(0.9 * 22.75, abs=0.4)


def test_feed_started_again_plays_nothing_twice(stack):
    queries = [
        f"SELECT count(raw) FROM reading WHERE time < {stack.season.end_ms - 60_000}ms",
        "SELECT count(text) FROM logbook",
    ]
    before, season = [stack.rows(query) for query in queries], stack.season
    stack.feed()
    assert stack.season == season
    assert [stack.rows(query) for query in queries] == before
