"""Real MicroPython -> Mosquitto -> `silowatch run` -> real InfluxDB, against the simulator's truth.

Each has been restarted on the way. dashboards/test_demo_queries.py checks the panels on the same run.
"""

import numpy as np
import pytest

from silowatch.simulate.board_runtime import has_micropython
from silowatch.simulate.demo_files import read_truth
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import read_nodes
from support.chain import Chain, chain_run
from support.demo import DATABASE, filled_influxdb

pytestmark = [
    pytest.mark.skipif(not has_micropython(), reason="NOT TESTED: MicroPython is not installed"),
    pytest.mark.timeout(600),  # the first test waits for the season
]


class Stack:
    def __init__(self, run, influxdb):
        self.run, self.season, self.influxdb = run, run.season, influxdb
        self.data_dir = run.folder / "data"

    def rows(self, query):
        return self.influxdb.rows(DATABASE, query)

    def column(self, measurement, field, node, channel):
        """Times in seconds, and values."""
        where = f"node = '{node}' AND channel = '{channel}' AND simulated = 'true'"
        rows = self.rows(f'SELECT {field} FROM "{measurement}" WHERE {where}')
        return np.array([(row["time"] / 1000, row[field]) for row in rows]).T

    def sensors(self):
        return [(ladder, probe) for ladder in self.season.ladders for probe in ladder.probes[:-1]]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    run = chain_run(tmp_path_factory)
    assert "on MicroPython" in run.err
    with filled_influxdb(run) as influxdb:
        yield Stack(run, influxdb)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def test_no_batch_of_any_boot_is_missing(stack):
    with Journal(stack.data_dir) as journal:
        unbroken_runs = journal.rows("SELECT first_seq FROM seen")
    # Each board boots for three paces, and after the power cut to hand over and to go on.
    assert unbroken_runs == [(0,)] * 10


def test_every_reading_is_there_and_differs_from_the_truth_by_its_noise(stack):
    with Journal(stack.data_dir) as journal:
        journaled = sum(record.readings for record in read_nodes(journal).values())
    assert sum(row["count"] for row in stack.rows("SELECT count(raw) FROM reading, juice")) == journaled
    for ladder, probe in stack.sensors():
        t_s, kpa = stack.column("reading", "total_kpa", ladder.node, probe.channel)
        assert len(kpa) > 10_000
        assert np.diff(t_s).max() < 1805  # in storage the boards report each half hour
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
    before = [stack.rows(query) for query in queries]
    with Chain(stack.run.folder, stack.influxdb) as chain:
        chain.feed()
    assert read_truth(stack.data_dir / "demo") == stack.season
    assert [stack.rows(query) for query in queries] == before
