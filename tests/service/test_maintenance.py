import resource
import sys

import pytest

from silowatch.config import load_farm
from silowatch.messages import NodeStatus
from silowatch.service.collector import Collector
from silowatch.service.maintenance import Maintenance
from silowatch.service.self_checks import Vitals, ladder_troubles
from silowatch.storage.alerts import open_alerts
from silowatch.storage.journal import Journal
from silowatch.storage.nodes import note_status
from support.farms import MINUTE_MS, T0_MS, Bench, CollectorProcess, Sender, mqtt_table, write_farm
from support.peers import Publisher, Webhook
from support.servers import wait_for


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path, tables='[influxdb]\nurl = "http://127.0.0.1:9"')


def check(bench, maintenance, minutes, **vitals):
    maintenance.check(bench.farm, Vitals(**vitals), T0_MS + minutes * MINUTE_MS)


def test_a_silent_alert_outlives_a_restart_and_closes_only_when_the_ladder_is_heard(bench):
    check(bench, Maintenance(bench.journal, T0_MS, print), 11)
    restarted = Maintenance(bench.journal, T0_MS + 12 * MINUTE_MS, print)
    check(bench, restarted, 13)
    assert bench.levels("silent") == [("maintenance", True)]
    assert "has never reported" in bench.alerts("silent")[0].message
    bench.receive(bench.sender.message(50, p1=1.0), received_ms=T0_MS + 14 * MINUTE_MS)
    check(bench, restarted, 15)
    assert bench.levels("silent") == [("maintenance", False)]


@pytest.mark.parametrize(("deaf_min", "due_min"), [(-5, 10), (5, 15)])
def test_one_ladders_silence_counts_from_when_it_could_last_have_been_heard(bench, deaf_min, due_min):
    bench.receive(bench.sender.message(50, p1=1.0), received_ms=T0_MS)
    known = bench.farm.alerts, bench.farm.ladders["north-1"][1], bench.status().record, {}
    deaf_ms, due_ms = T0_MS + deaf_min * MINUTE_MS, T0_MS + due_min * MINUTE_MS
    assert not ladder_troubles(*known, deaf_ms, due_ms)
    assert f"silent for {due_min} min" in ladder_troubles(*known, deaf_ms, due_ms + 1)["silent", "north-1"]


def test_a_lost_broker_is_one_alert_and_not_one_for_each_ladder(bench):
    maintenance = Maintenance(bench.journal, T0_MS, print)
    for minutes in (5, 11, 30):
        check(bench, maintenance, minutes, connected=False)
    check(bench, maintenance, 31)
    assert (bench.levels("broker"), bench.levels("silent")) == ([("maintenance", False)], [])


def test_a_nearly_full_spool_is_told_and_a_last_will_does_not_clear_it(bench):
    maintenance = Maintenance(bench.journal, T0_MS, print)
    for status, levels in (
        (NodeStatus(spool_used_bytes=70, spool_size_bytes=100), []),
        (NodeStatus(spool_used_bytes=85, spool_size_bytes=100), [("maintenance", True)]),
        (NodeStatus(online=False), [("maintenance", True)]),
        (NodeStatus(spool_used_bytes=5, spool_size_bytes=100), [("maintenance", False)]),
    ):
        note_status(bench.journal, "north-1", status, T0_MS)
        check(bench, maintenance, 1)
        assert bench.levels("spool") == levels


def test_a_board_that_cannot_write_its_flash_is_told_of(bench):
    maintenance = Maintenance(bench.journal, T0_MS, print)
    for faults in ({"temp": "no answer"}, {"spool": "EIO"}, {}):
        note_status(bench.journal, "north-1", NodeStatus(faults=faults), T0_MS)
        check(bench, maintenance, 1)
    assert bench.levels("board") == [("maintenance", False)]
    assert "spool: EIO" in bench.alerts("board")[0].message


def test_a_board_in_safe_mode_is_told_of_at_once(bench):
    note_status(bench.journal, "north-1", NodeStatus(faults={"start": "it keeps failing"}), T0_MS)
    check(bench, Maintenance(bench.journal, T0_MS, print), 1)
    assert bench.levels("board") == [("maintenance", True)]
    assert "hardly watched" in bench.alerts("board")[0].message


def test_a_channel_that_is_misspelt_in_farm_toml_is_told_of(bench):
    bench.receive(bench.sender.message(50, p1=1.0, P2=1.0, p3=1.0, p4=1.0, juice=0.0), received_ms=T0_MS)
    check(bench, Maintenance(bench.journal, T0_MS, print), 1)
    assert "never sent p2, but it sends P2" in bench.alerts("channel")[0].message


def test_influxdb_is_behind_after_a_quarter_of_an_hour(bench):
    maintenance = Maintenance(bench.journal, T0_MS, print)
    check(bench, maintenance, 14, influxdb_problem="cannot reach it")
    assert bench.levels("influxdb") == []
    check(bench, maintenance, 16, influxdb_problem="cannot reach it")
    check(bench, maintenance, 17)
    assert bench.levels("influxdb") == [("maintenance", False)]


def test_a_disk_below_its_reserve_stops_acks_raises_an_alert_and_loses_nothing(cli, tmp_path, mosquitto):
    with Webhook() as hook:
        tables = f'{mqtt_table(mosquitto)}[alerts]\nnotify = ["{hook.url}"]'
        config = write_farm(tmp_path, tables=tables, site_keys="reserve_mb = 1_000_000_000")
        with Collector(load_farm(config)), Publisher(mosquitto.port) as node:
            message = Sender().steady(10, p2=12.0)
            node.publish(message)
            wait_for(lambda: hook.posts)
            assert node.acks == []
            write_farm(tmp_path, tables=tables)
            wait_for(lambda: len(hook.posts) == 2)
            node.deliver(message)
    assert hook.titles == ["Maintenance: disk full at hilltop", "Closed: disk full at hilltop"]
    assert len(cli("export", "raw", "--config", config, "--format", "csv").csv()) == 60


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_write_at_all_stops_acks_and_is_still_told_of(cli, tmp_path, mosquitto):
    with Webhook() as hook:
        config = write_farm(tmp_path, tables=f'{mqtt_table(mosquitto)}[alerts]\nnotify = ["{hook.url}"]')
        with CollectorProcess(config) as collector, Publisher(mosquitto.port) as node:
            sender = Sender()
            node.deliver(sender.steady(10, p2=12.0))
            limits = resource.prlimit(collector.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(collector.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
            message = sender.steady(10, p2=12.0)
            node.publish(message)
            wait_for(lambda: hook.posts)
            assert not node.is_acked(message)
            resource.prlimit(collector.pid, resource.RLIMIT_FSIZE, limits)
            node.deliver(message)
            assert collector.stop() == 0
    assert hook.titles[0] == "Maintenance: disk full at hilltop"
    assert len(cli("export", "raw", "--config", config, "--format", "csv").csv()) == 120


def test_a_clock_that_has_gone_back_is_told_of_until_it_has_caught_up(bench):
    bench.receive(bench.sender.message(50, p1=1.0), received_ms=T0_MS + 50 * MINUTE_MS)
    maintenance = Maintenance(bench.journal, T0_MS, print)
    bench.receive(bench.sender.message(50, p1=1.0), received_ms=T0_MS)
    check(bench, maintenance, 1)
    assert "gone back by 49 min" in bench.alerts("clock")[0].message
    check(bench, maintenance, 50)
    assert bench.levels("clock") == [("maintenance", False)]


def test_a_clock_that_is_set_forwards_makes_no_ladder_silent(bench):
    check(bench, Maintenance(bench.journal, T0_MS, print), 180, clock_stepped=True)
    assert bench.levels("silent") == []


def test_refused_settings_are_told_of_and_commands_do_not_work_against_the_collector(
    cli, tmp_path, mosquitto, monkeypatch
):
    monkeypatch.setattr("silowatch.pipeline.refresh._WAIT_FOR_COLLECTOR_S", 0.5)
    config = write_farm(tmp_path, tables=mqtt_table(mosquitto))
    with Collector(load_farm(config)) as collector, Journal(collector.farm.data_dir) as journal:
        collector.wait_until_caught_up()
        tables = mqtt_table(mosquitto) + '[alerts]\nwatch_pct = 80\nnotify = ["${UNSET_URL}"]'
        write_farm(tmp_path, tables=tables)
        wait_for(lambda: [one for one in open_alerts(journal) if one.alert.kind == "settings"])
        outcome = cli("status", "--config", config)
    assert (outcome.code, "old settings" in outcome.err, "UNSET_URL" in outcome.err) == (2, True, True)
