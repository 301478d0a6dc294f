import time
from datetime import UTC

import numpy as np
import pytest

from silowatch.config import load_farm
from silowatch.monitor.alerts import Level
from silowatch.notify.delivery import Notifier
from silowatch.pipeline.refresh import rebuild, refresh
from silowatch.service.collector import Collector
from silowatch.service.maintenance import Maintenance
from silowatch.service.self_checks import Vitals
from silowatch.storage.alerts import acknowledge, open_alerts
from silowatch.storage.imports import import_series
from silowatch.storage.journal import Journal
from silowatch.storage.outbox import Notice, enqueue, read_outbox
from silowatch.times import iso, now_ms
from support.farms import (
    BUNKER,
    HOUR_MS,
    MINUTE_MS,
    NOTIFY,
    T0_MS,
    Bench,
    CollectorProcess,
    Sender,
    ladder_toml,
    mqtt_table,
    pulse_kpa,
    queued,
    write_farm,
)  # fmt: skip
from support.peers import Publisher, Webhook
from support.servers import wait_for


def outbox_is_empty(config):
    with Journal(config.parent / "data") as journal:
        return not read_outbox(journal)


def test_an_episode_is_told_on_opening_escalating_and_closing_and_never_again(bench):
    for share in (1.0, 1.7, 1.75, 1.7, 2.6, 2.7, 1.0, 1.0):
        bench.hold(10, p1=13 * share**0.8, p2=11 * share, p3=7 * share, p4=5 * share)
    assert queued(bench) == ["Warning", "Critical", "Closed"]
    rebuild(bench.farm, bench.journal)
    bench.log("fill-height", 3.99, at_ms=T0_MS)
    assert queued(bench) == ["Warning", "Critical", "Closed"]


def test_a_pass_that_arrives_second_by_second_is_one_message(bench):
    slow_pass = 8 + 25 * np.exp(-(np.linspace(-3, 3, 1200) ** 2))
    for part in np.split(np.concatenate([np.full(400, 8.0), slow_pass, np.full(400, 8.0)]), 100):
        bench.send(50, p1=part)
    assert queued(bench) == ["Warning"]


def test_a_sudden_lasting_overload_is_one_message_though_it_is_first_taken_for_a_pass(bench):
    bench.hold(10, dt_ms=1000, p2=12.0)
    for _ in range(60):
        bench.hold(1 / 6, dt_ms=1000, p2=25.0)
    assert queued(bench) == ["Warning"]
    assert "people away" in read_outbox(bench.journal)[0].notice.body
    assert bench.levels() == [("warning", True)]


def test_the_one_message_of_a_sudden_load_gives_its_share_of_the_static_line_too(bench):
    bench.hold(10, dt_ms=1000, p2=12.0)
    bench.hold(1 / 6, dt_ms=1000, p2=1.8 * 17.75)
    assert (
        "If that was a machine, the load goes when it drives off. Only if it stays with no machine there "
        "does the storage line alone apply, and it would then be at 180 %."
    ) in read_outbox(bench.journal)[0].notice.body


def test_a_second_episode_is_told_even_if_it_comes_with_the_end_of_the_first(bench):
    bench.hold(10, p2=19.5)
    bench.send(MINUTE_MS, p2=[12.0] * 10 + [19.5] * 10)
    assert queued(bench) == ["Warning", "Closed", "Warning"]


def test_an_exceedance_in_a_late_backlog_is_told_once_with_its_real_time(bench):
    late = [
        bench.sender.steady(10, p2=12.0),
        bench.sender.steady(10, p2=19.5),
        bench.sender.steady(10, p2=12.0),
    ]
    bench.sender.t_ms += 5 * HOUR_MS
    bench.hold(10, p2=12.0)
    for _ in range(2):
        bench.receive(*late)
        bench.hold(10, p2=12.0)
    [one] = read_outbox(bench.journal)
    assert (
        "This was at 2025-06-12 10:15:00+02:00, and it ended at 2025-06-12 10:20:00+02:00" in one.notice.body
    )


def test_a_new_calibration_does_not_tell_of_exceedances_that_are_long_over(bench):
    for kpa in (9.0, 12.0, 6.0):
        bench.hold(20, p2=kpa)
    bench.configure(tables=NOTIFY, ladders=ladder_toml().replace("0.001", "0.0016"))
    bench.hold(10, p2=6.0)
    assert bench.levels() == [("warning", False)]
    assert queued(bench) == []


def test_an_alert_that_a_logbook_entry_shows_to_be_wrong_is_withdrawn(bench):
    bench.log("fill-height", 2.0)
    bench.hold(10, p2=14.0)
    bench.log("fill-height", 4.0, at_ms=T0_MS)
    assert queued(bench) == ["Warning", "Withdrawn"]


def test_a_critical_alert_is_repeated_until_it_is_acknowledged(bench):
    bench.hold(10, p1=30, p2=26, p3=19, p4=15)
    maintenance, start_ms = Maintenance(bench.journal, now_ms(), print), now_ms()

    def told_at(minutes):
        bench.journal.run("DELETE FROM outbox")
        message = bench.sender.steady(1, p1=30, p2=26, p3=19, p4=15)
        bench.receive(message, received_ms=start_ms + minutes * MINUTE_MS)
        refresh(bench.farm, bench.journal)
        maintenance.check(bench.farm, Vitals(), start_ms + minutes * MINUTE_MS)
        return queued(bench)

    assert [told_at(minutes) for minutes in (14, 16, 17, 32)] == [
        [],
        ["Still critical"],
        [],
        ["Still critical"],
    ]
    acknowledge(bench.journal, open_alerts(bench.journal)[0].id, now_ms())
    rebuild(bench.farm, bench.journal)
    assert told_at(60) == []


def test_a_webhook_gets_one_message_for_an_overloading_pass_and_none_after_a_restart(
    cli, tmp_path, mosquitto
):
    with Webhook() as hook:
        config = write_farm(tmp_path, tables=f'{mqtt_table(mosquitto)}[alerts]\nnotify = ["{hook.url}"]')
        for entry in (("stage", "filling"), ("fill-height", "4")):
            cli("log", "north", *entry, "--at", iso(now_ms() - HOUR_MS, UTC), "--config", config)
        sender = Sender(now_ms() - MINUTE_MS)
        with CollectorProcess(config) as collector, Publisher(mosquitto.port) as node:
            kpa = pulse_kpa(8.0, 17.0)
            node.deliver(*(sender.message(50, p1=part) for part in np.split(kpa[:320], 16)))
            wait_for(lambda: hook.posts, timeout_s=15, what="the message, while the machine is still there")
            node.deliver(sender.message(50, p1=kpa[320:]), sender.message(50, p1=kpa))
            collector.stop()
            assert cli("reprocess", "--config", config).code == 0
            collector.start()
            node.deliver(sender.message(50, p1=kpa))
            assert cli("reprocess", "--config", config).code == 0
            wait_for(lambda: outbox_is_empty(config))
    assert hook.titles == ["Warning: wall pressure at north (north-1), hilltop"]
    assert "Keep the machine further from the wall" in hook.posts[0]["message"]


def test_a_webhook_that_was_down_gets_its_message_later_and_holds_up_no_other(tmp_path, mosquitto):
    down = Webhook()
    with Webhook() as up:
        urls = f'"{down.url}?+token=${{HOOK_TOKEN}}", "{up.url}"'
        config = write_farm(tmp_path, tables=f"{mqtt_table(mosquitto)}[alerts]\nnotify = [{urls}]")
        with (
            CollectorProcess(config, {"HOOK_TOKEN": "s3cret"}) as collector,
            Publisher(mosquitto.port) as node,
        ):
            node.deliver(Sender().steady(10, p2=19.5))
            wait_for(lambda: up.posts and "cannot notify alerts.notify[0]" in collector.log)
            collector.stop()
            collector.start()
            with down:
                wait_for(lambda: outbox_is_empty(config))
    assert len(up.posts) == len(down.posts) == 1
    assert "s3cret" not in collector.log


def test_maintenance_goes_to_its_own_recipients_and_silence_leaves_the_warning_open(tmp_path, mosquitto):
    ahead_ms = [0]
    with Webhook() as farmer, Webhook() as installer:
        alerts = f'[alerts]\nnotify = ["{farmer.url}"]\nnotify_maintenance = ["{installer.url}"]'
        farm = load_farm(write_farm(tmp_path, tables=mqtt_table(mosquitto) + alerts))
        with (
            Collector(farm, clock=lambda: time.time_ns() // 10**6 + ahead_ms[0]),
            Publisher(mosquitto.port) as node,
        ):
            sender = Sender()
            node.deliver(sender.steady(10, p2=19.5))
            wait_for(lambda: farmer.posts)
            ahead_ms[0] = 11 * MINUTE_MS
            wait_for(lambda: installer.posts)
            with Journal(farm.data_dir) as journal:
                assert [one.alert.kind for one in open_alerts(journal)] == ["pressure", "silent"]
            node.deliver(sender.steady(1, p2=19.5))
            wait_for(lambda: len(installer.posts) == 2)
    assert [title.partition(" at ")[0] for title in farmer.titles + installer.titles] == [
        "Warning: wall pressure",
        "Maintenance: silent ladder",
        "Closed: silent ladder",
    ]


def test_alerts_test_reports_each_recipient_without_its_url(cli, tmp_path):
    with Webhook() as up:
        config = write_farm(tmp_path, tables=f'[alerts]\nnotify = ["{up.url}", "{Webhook().url}/s3cret"]')
        outcome = cli("alerts", "test", "--config", config)
    assert (outcome.code, up.titles) == (1, ["Test: silowatch at hilltop"])
    assert "notify[0] (JSON): sent" in outcome.err
    assert "notify[1] (JSON): FAILED" in outcome.err
    assert "s3cret" not in outcome.err


def test_a_url_that_apprise_does_not_know_is_refused_by_its_key(cli, tmp_path):
    outcome = cli(
        "alerts", "test", "--config", write_farm(tmp_path, tables='[alerts]\nnotify = ["nope://s3cret"]')
    )
    assert outcome.code == 2
    assert "alerts.notify[0]" in outcome.err
    assert "s3cret" not in outcome.err


@pytest.mark.parametrize("refused", [Level.MAINTENANCE, Level.WARNING])
def test_a_notice_that_is_refused_does_not_keep_back_a_later_alarm(tmp_path, monkeypatch, refused):
    monkeypatch.setattr("silowatch.notify.courier._RETRY_S", (0.01, 0.04))
    with Webhook(refusing=str(refused).capitalize()) as hook:
        bench = Bench(tmp_path, tables=f'[alerts]\nnotify = ["{hook.url}"]')
        for level in (refused, Level.CRITICAL):
            enqueue(bench.journal, Notice(level, False, str(level).capitalize(), "body"), now_ms())
        notifier = Notifier(lambda: bench.farm, now_ms)
        wait_for(lambda: notifier.step() and hook.posts)
        notifier.close()
    assert hook.titles == ["Critical"]
    # An alarm that went ahead of a warning comes again in its turn.
    assert queued(bench) == (["Maintenance"] if refused == Level.MAINTENANCE else ["Warning", "Critical"])


def test_a_silo_keeps_its_logbook_its_imports_and_its_alert_through_a_new_name(cli, bench):
    bench.log("fill-height", 3.0)
    import_series(bench.journal, "north", "logger", "juice", [T0_MS], [0.25])
    bench.hold(10, p2=15.0)
    bench.configure(tables=NOTIFY, silo=BUNKER.replace("north", "old north"))
    bench.hold(10, p2=15.0)
    assert (queued(bench), bench.levels()) == (["Warning"], [("warning", True)])
    juice = cli("export", "juice", "--config", bench.config, "--format", "csv").csv()
    assert [(row["node"], row["level_m"]) for row in juice] == [("old north/logger", "0.25")]


def test_notices_keep_their_order_through_a_long_outage(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("silowatch.notify.courier._RETRY_S", (0.01, 0.01))
    hook, told = (
        Webhook(),
        [("Warning", Level.WARNING), ("Closed", Level.WARNING), ("Critical", Level.CRITICAL)],
    )
    bench = Bench(tmp_path, tables=f'[alerts]\nnotify = ["{hook.url}"]')
    for title, level in told:
        enqueue(bench.journal, Notice(level, title == "Closed", title, "body"), now_ms())
    notifier = Notifier(lambda: bench.farm, now_ms)
    notifier.step()
    wait_for(lambda: "cannot notify" in caplog.text)
    with hook:
        wait_for(lambda: notifier.step() and len(hook.posts) == 3)
        notifier.close()
    assert hook.titles == ["Warning", "Closed", "Critical"]
