"""farm.toml and its calibration files, edited under the real process."""

import csv
import io
import os
import re
import subprocess
import sys
import urllib.request
from datetime import UTC

import pytest

from silowatch.sensing.calibration import Calibration
from silowatch.sensing.kinds import GAUGES, KINDS
from silowatch.storage.calibration_files import save_calibration
from silowatch.times import iso, now_ms
from support.farms import (
    BUNKER,
    HOUR_MS,
    MINUTE_MS,
    CollectorProcess,
    Sender,
    influxdb_table,
    ladder_toml,
    mqtt_table,
    pulse_kpa,
    write_farm,
)
from support.pages import readable
from support.peers import Publisher, Webhook
from support.servers import free_port, wait_for


class Site:
    """A farm with a broker and a recipient. Its collector is started by entering it."""

    def __init__(self, folder, broker, hook, cli):
        self.folder, self.hook, self._cli = folder, hook, cli
        self.tables = f'{mqtt_table(broker)}[alerts]\nnotify = ["{hook.url}"]\n'
        self.web = "enabled = false"
        self.config = self.save()
        self.collector = CollectorProcess(self.config)

    def save(self, ladders=None, silo=BUNKER):
        return write_farm(self.folder, tables=self.tables, silo=silo, ladders=ladders, web=self.web)

    def run(self, *arguments):
        return self._cli(*arguments, "--config", self.config)

    def rows(self, *arguments):
        return self.run(*arguments, "--format", "csv").csv()

    def told(self, words):
        def found():
            return [post for post in self.hook.posts if words in f"{post['title']}\n{post['message']}"]

        return wait_for(found, what=f"a message with {words!r}")[-1]


@pytest.fixture
def site(tmp_path, mosquitto, cli):
    with Webhook() as hook:
        yield Site(tmp_path / "farm", mosquitto, hook, cli)


@pytest.fixture
def node(mosquitto):
    with Publisher(mosquitto.port) as publisher:
        yield publisher


def one_probe(kind, calibration):
    probe = f'channel = "p1", calibration = {calibration}'
    key = f"{kind} = {{ {probe} }}" if kind in GAUGES else f"sensors = [{{ {probe}, height_m = 1 }}]"
    return f'[[silo.ladder]]\nnode = "north-1"\n{key}\n'


def test_a_calibration_file_is_loaded_when_it_appears_and_again_when_it_is_replaced(site, node):
    path = site.folder / "later" / "p1.toml"

    def static_kpa_after(loads):
        wait_for(lambda: site.collector.log.count("read farm.toml again") >= loads)
        return [row["static_kpa"] for row in site.rows("status")]

    def replace_unseen():
        """As `cp -p` does with a file of the same size and age."""
        before = path.stat()
        path.write_text(path.read_text().replace("0.002", "0.003"))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    with site.collector:
        node.deliver(Sender(now_ms() - 5 * MINUTE_MS).steady(5, p1=2.0))
        site.save(one_probe("pressure", '"later/p1.toml"'))
        assert "later/p1.toml: No such file" in site.told("settings refused")["message"]
        path.parent.mkdir()
        path.write_text("version = 1\n")  # the copy is under way
        wait_for(lambda: "missing required key" in site.collector.log)
        save_calibration(path, Calibration.linear(0.002, 0))
        assert static_kpa_after(2) == ["4.0"]  # a newly named file is read twice
        site.told("Closed: settings refused")
        assert site.collector.log.count("No such file") == 1
        replace_unseen()
        assert static_kpa_after(3) == ["6.0"]


def test_a_calibration_in_kpa_for_the_juice_probe_is_refused_by_name_while_running_and_at_start(site):
    save_calibration(site.folder / "p1.toml", Calibration.linear(0.001, 0, unit="kPa"))
    refusal = 'silo[0].ladder[0].juice.calibration: expected unit = "m", but p1.toml is in kPa'
    with site.collector:
        site.save(one_probe("juice", '"p1.toml"'))
        site.told(refusal)
    command = [sys.executable, "-m", "silowatch", "run"]
    started = subprocess.run(command, cwd=site.folder, capture_output=True, text=True, timeout=60)
    assert started.returncode == 2
    assert refusal in started.stderr


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
@pytest.mark.parametrize("unit", sorted({kind.unit for kind in KINDS}))
def test_each_kind_takes_files_in_its_own_unit_alone(cli, tmp_path, kind, unit):
    save_calibration(tmp_path / "first.toml", Calibration.linear(0.001, 0, unit=kind.unit))
    save_calibration(tmp_path / "second.toml", Calibration.linear(0.001, 0, unit=unit, valid_from_ms=10**12))
    config = write_farm(tmp_path, ladders=one_probe(kind.name, '["first.toml", "second.toml"]'))
    outcome = cli("status", "--config", config)
    assert (outcome.code, f"second.toml is in {unit}" in outcome.err) == (
        (0, False) if unit == kind.unit else (2, True)
    )


def overload(site, node):
    """A critical alert that has been told. Returns the sender, which has come to five minutes ago."""
    for entry in (("fill-height", "4.0"), ("stage", "storage")):
        assert site.run("log", "north", *entry, "--at", iso(now_ms() - 2 * HOUR_MS, UTC)).code == 0
    sender = Sender(now_ms() // 1000 * 1000 - 20 * MINUTE_MS)
    node.deliver(sender.steady(15, p1=38.0, p2=30.0, p3=22.0, p4=18.0))
    site.told("Critical: wall pressure")
    return sender


def assert_none_closed(site):
    """Messages go out in order, so by the time that this one has come, any other would have."""
    site.config.write_text("[site\n")
    site.told("settings refused")
    assert not [title for title in site.hook.titles if title.startswith(("Closed", "Withdrawn"))]


@pytest.mark.parametrize(
    ("ladders", "stopped"),
    [("", False), (ladder_toml("north-2"), False), ("", True)],
    ids=["left out", "renamed", "left out while stopped"],
)
def test_a_critical_ladder_that_leaves_farm_toml_is_told_as_critical_and_again_when_it_is_back(
    site, node, ladders, stopped
):
    with site.collector:
        overload(site, node)
        if stopped:
            assert site.collector.stop() == 0
        site.save(ladders)
        if stopped:
            site.collector.start()
        post = site.told("no longer watched")
        assert post["title"] == "Critical: no longer watched at north (north-1), hilltop"
        assert "An alert was open, and may still hold" in post["message"]
        assert site.rows("alerts", "list") == []
        site.save()
        wait_for(lambda: site.hook.titles.count("Critical: wall pressure at north (north-1), hilltop") == 2)
        assert_none_closed(site)
        assert site.hook.titles.count(post["title"]) == 1


def test_a_silent_ladder_that_leaves_farm_toml_is_not_told_as_closed(site, node):
    site.tables += "silent_min = 0.02\n"
    site.save()
    with site.collector:
        site.told("silent ladder")
        site.save("")
        assert site.told("no longer watched")["title"].startswith("Maintenance: ")
        assert site.rows("alerts", "list") == []
        assert_none_closed(site)


def test_a_silo_that_is_renamed_with_its_node_keeps_its_logbook_unless_it_is_another_wall(site, node):
    with site.collector:
        overload(site, node)
        site.save(ladder_toml("norr-1"), silo=BUNKER.replace("north", "norr"))
        site.told("Critical: no longer watched at norr (north-1)")
        assert [row["kind"] for row in site.rows("log", "norr", "list")] == ["fill-height", "stage"]
        site.save(ladder_toml("east-1"), silo=BUNKER.replace("north", "east").replace("4.0", "5.0"))
        site.told("The silo norr is no longer in farm.toml, and its logbook has not been given to east.")
        assert site.rows("log", "east", "list") == []


def test_a_moved_ladder_leaves_its_past_with_the_old_silo_on_the_page_and_in_influxdb(site, node, influxdb):
    port, south = free_port(), "[[silo]]\n" + BUNKER.replace("north", "south").replace("4.0", "5.0")
    site.tables, site.web = influxdb_table(influxdb) + site.tables, f"port = {port}"
    site.save(ladder_toml() + south)

    def get(path):
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}", timeout=30) as response:
            return response.read().decode("utf-8-sig")

    def downloaded(silo, table):
        return list(csv.DictReader(io.StringIO(get(f"export.csv?silo={silo}&table={table}"))))

    def copied(field, measurement, where="channel = 'p1'"):
        rows = influxdb.rows(
            "silowatch", f'SELECT count({field}) FROM "{measurement}" WHERE {where} GROUP BY silo, node'
        )
        return {(row["silo"], row["node"]): row["count"] for row in rows}

    def assert_split():
        north, south = ("north", "north-1"), ("south", "north-1")
        wait_for(lambda: copied("raw", "reading") == {north: 90 + 600 + 6, south: 3})
        wait_for(lambda: copied("total_kpa", "pressure") == {north: 90 + 30 + 6, south: 3})
        wait_for(lambda: copied("total_kpa", "pass") == {north: 1})
        wait_for(lambda: copied("id", "alert", "kind = 'pressure' AND open = 0") == {north: 1})
        assert {
            (row["node"], row["depth_m"]) for row in downloaded("north", "static") if row["channel"] == "p1"
        } == {("north-1", "3.95")}
        assert {row["static_kpa"] for row in downloaded("south", "static")} == {"2.0"}
        assert [len(downloaded(silo, "passes")) for silo in ("north", "south")] == [1, 0]

    with site.collector:
        sender = overload(site, node)
        node.deliver(sender.message(50, p1=pulse_kpa(38.0, 3.0)))
        wait_for(lambda: copied("raw", "reading") == {("north", "north-1"): 690})
        site.save(south + ladder_toml())
        post = site.told("which farm.toml now has in south")
        assert post["title"] == "Critical: no longer watched at north (north-1), hilltop"
        moved = Sender(now_ms() + 1000, boot="50u7")
        node.deliver(moved.message(1000, p1=[2.0] * 3))
        node.deliver(sender.steady(1, p1=38.0))  # a backlog from before the move
        assert_split()
        assert site.run("log", "south", "fill-height", "1.0", "--at", iso(now_ms() - HOUR_MS, UTC)).code == 0

        def chart():
            page = get("history?silo=south&span=day")
            return 'aria-busy="false"' in page and " ".join(readable(page))

        wait_for(lambda: now_ms() > moved.t_ms)  # the chart ends at the present
        assert int(re.search(r"Static, up to (\d+)", wait_for(chart))[1]) < 50
        assert "export.csv" in get("wall?silo=north")
        assert site.run("reprocess").code == 0
        assert_split()
        assert_none_closed(site)
