"""One fault must not put off the word about another."""

import errno
import json
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from silowatch.config import load_farm
from silowatch.messages import decode_batch
from silowatch.notify.delivery import Notifier
from silowatch.notify.last_resort import tell_of_failed_start
from silowatch.service.maintenance import Maintenance
from silowatch.service.self_checks import Vitals
from silowatch.sources.twins import Twins
from silowatch.storage.alerts import open_alerts
from silowatch.storage.journal import Journal
from silowatch.storage.memo import forget_memo
from silowatch.storage.outbox import read_outbox
from silowatch.times import now_ms
from support.farms import DAY_MS, MINUTE_MS, NOTIFY, T0_MS, Bench, Sender, ladder_toml, write_farm
from support.peers import Webhook
from support.servers import wait_for


def last_heard_at_t0(folder, kpa, **settings):
    bench = Bench(folder, **settings)
    bench.log("fill-height", 4.0, at_ms=T0_MS - 20 * MINUTE_MS)
    bench.sender = Sender(T0_MS - 10 * MINUTE_MS)
    bench.receive(bench.sender.steady(10, p2=kpa), received_ms=T0_MS)
    bench.log("note", "judged")
    return bench


def first_told_min(bench, kind, started_min, **vitals):
    maintenance = Maintenance(bench.journal, T0_MS + started_min * MINUTE_MS, print)
    for minutes in range(started_min, started_min + 70):
        maintenance.check(bench.farm, Vitals(**vitals), T0_MS + minutes * MINUTE_MS + 1)
        if bench.alerts(kind):
            return minutes
    return None


OUTAGES = pytest.mark.parametrize(("kind", "connected"), [("silent", True), ("broker", False)])


@OUTAGES
@pytest.mark.parametrize(("started_min", "told_min"), [(0, 10), (5, 10), (9, 12), (600, 603)])
def test_a_restart_does_not_start_the_count_again(tmp_path, kind, connected, started_min, told_min):
    bench = last_heard_at_t0(tmp_path, 10.0)
    assert first_told_min(bench, kind, started_min, connected=connected) == told_min


@OUTAGES
@pytest.mark.parametrize(("kpa", "told_min"), [(15.5, 10), (16.5, 5), (25.0, 5)])
def test_an_outage_is_told_sooner_if_the_wall_was_near_its_line(tmp_path, kind, connected, kpa, told_min):
    assert first_told_min(last_heard_at_t0(tmp_path, kpa), kind, 0, connected=connected) == told_min


def test_a_ladder_that_is_known_to_report_seldom_keeps_its_whole_time(tmp_path):
    bench = last_heard_at_t0(tmp_path, 25.0, ladders=f"{ladder_toml()}silent_min = 60\n")
    assert first_told_min(bench, "silent", 30) == 90


def test_the_heartbeat_waits_from_the_first_failure_to_reach_anyone(tmp_path):
    """Or the ping service's own grace would come on top of ours."""
    hook = Webhook()
    bench = Bench(tmp_path, tables=f'[alerts]\nnotify = ["{hook.url}"]')
    bench.hold(10, p2=25.0)
    with closing(Notifier(lambda: bench.farm, now_ms)) as notifier:
        wait_for(lambda: notifier.step() and notifier.reach.cut_off, 15)
        assert not notifier.reach.failing
        with hook:
            wait_for(lambda: notifier.step() and not notifier.reach.cut_off)


@pytest.mark.parametrize(
    ("kind", "vitals"),
    [
        ("twins", {"twins": frozenset({"north-1"})}),
        ("rival", {"rival": True}),
        ("heartbeat", {"heartbeat_problem": "it answers 404"}),
    ],
)
def test_a_restart_gives_no_all_clear_for_what_it_has_not_had_time_to_see(tmp_path, kind, vitals):
    bench = Bench(tmp_path)
    now_min = first_told_min(bench, kind, 0, **vitals)
    restarted = Maintenance(bench.journal, T0_MS + now_min * MINUTE_MS, print)
    for minutes, is_open in ((0, True), (2, True), (4, False)):
        restarted.check(bench.farm, Vitals(), T0_MS + (now_min + minutes) * MINUTE_MS)
        assert bench.levels(kind) == [("maintenance", is_open)]


@pytest.mark.parametrize("simulated", [False, True])
def test_boots_that_overlap_are_twins_on_a_simulated_farm_too(tmp_path, simulated):
    bench = Bench(tmp_path)
    bench.config.write_text(
        bench.config.read_text().replace("[site]", f"[site]\nsimulated = {json.dumps(simulated)}")
    )
    farm, maintenance = load_farm(bench.config), Maintenance(bench.journal, T0_MS, print)
    for minutes in range(10):
        maintenance.check(farm, Vitals(twins=frozenset({"north-1"})), T0_MS + minutes * MINUTE_MS)
    assert bench.levels("twins") == [("maintenance", True)]


def test_readings_that_a_backup_held_unjudged_do_not_pass_for_fresh_ones(cli, tmp_path):
    bench, backup = Bench(tmp_path / "old"), tmp_path / "backup.sqlite"
    bench.hold(10, p2=25.0)
    bench.receive(bench.sender.steady(1, p2=25.0))
    assert cli("backup", backup, "--config", bench.config).code == 0
    assert cli("restore", backup, "--config", write_farm(tmp_path / "new")).code == 0
    with Journal(tmp_path / "new" / "data") as journal:
        assert [one.is_unheeded for one in open_alerts(journal)] == [False]


def test_a_restored_alert_that_a_fresh_reading_bears_out_is_told_anew(cli, tmp_path):
    """People may have heard since that it was over, and its acknowledgement is as old as the backup."""
    old, backup = Bench(tmp_path / "old"), tmp_path / "backup.sqlite"
    old.hold(10, p2=25.0)
    assert cli("alerts", "ack", open_alerts(old.journal)[0].id, "--config", old.config).code == 0
    assert cli("backup", backup, "--config", old.config).code == 0
    assert cli("restore", backup, "--config", write_farm(tmp_path / "new")).code == 0
    bench = Bench(tmp_path / "new", tables=NOTIFY)
    bench.sender = Sender(T0_MS + 7 * DAY_MS, boot="later")
    for _ in range(2):
        bench.hold(1, p2=25.0)
    (notice,) = [one.notice for one in read_outbox(bench.journal)]
    assert notice.title.startswith("Warning: wall pressure") and "Since 2025-06-19" in notice.body
    assert open_alerts(bench.journal)[0].is_unheeded


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/shm")
def test_a_start_that_fails_on_a_full_disk_is_told_and_not_again_at_each_restart(tmp_path, monkeypatch):
    def write_bytes(path, data, write=Path.write_bytes):
        if path.parent != Path("/dev/shm"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, data)

    def gettempdir():
        raise FileNotFoundError("No usable temporary directory found")  # it tries to write in each

    with Webhook() as hook:
        config = write_farm(tmp_path, tables=f'[alerts]\nnotify = ["{hook.url}"]')
        monkeypatch.setattr(Path, "write_bytes", write_bytes)
        monkeypatch.setattr("tempfile.gettempdir", gettempdir)
        for _ in range(2):
            monkeypatch.setattr("silowatch.storage.memo._unsaved", {})  # as in a new process
            tell_of_failed_start(config, "disk I/O error")
    forget_memo(config)
    assert hook.titles == ["Maintenance: collector cannot start at hilltop"]


def test_ladders_that_fell_silent_with_a_loaded_one_are_told_of_with_it(tmp_path):
    ladders = "".join(map(ladder_toml, ("north-1", "north-2", "north-3")))
    bench = last_heard_at_t0(tmp_path, 25.0, ladders=ladders)
    for node, heard_ms in (("north-2", T0_MS + MINUTE_MS), ("north-3", T0_MS + 4 * MINUTE_MS)):
        bench.receive(Sender(heard_ms).message(50, p2=5.0), node=node, received_ms=heard_ms)
    maintenance = Maintenance(bench.journal, T0_MS, print)
    maintenance.check(bench.farm, Vitals(), T0_MS + 5 * MINUTE_MS + 1)
    silent = {one.node for one in open_alerts(bench.journal) if one.alert.kind == "silent"}
    assert silent == {"north-1", "north-2"}


def test_a_twin_that_gets_no_acks_is_still_a_twin(monkeypatch):
    """Or the other would pass for both, and this one's wall go unwatched."""
    twins, stuck, other = Twins(), Sender(boot="stuck"), Sender(boot="other")

    def is_seen_after(minutes, *messages):
        monkeypatch.setattr("silowatch.sources.twins.time", SimpleNamespace(monotonic=lambda: 60 * minutes))
        for message in messages:
            twins.take_in("north-1", decode_batch(json.dumps(message).encode()))
        return bool(twins.seen_within(600))

    resent = stuck.steady(1, p1=1.0)
    assert is_seen_after(0, resent, other.steady(1, p1=1.0))
    assert is_seen_after(11, resent, other.steady(11, p1=1.0))
    assert not is_seen_after(22, other.steady(11, p1=1.0))
