"""Thresholds and delays that are too long to wait for, on a simulated clock."""

import random
import time

import pytest

from silowatch.errors import InputError
from silowatch.monitor.alerts import Level
from silowatch.notify.delivery import Notifier
from silowatch.notify.recipients import load_recipients
from silowatch.notify.sending import _WAKING, find_targets
from silowatch.pipeline.episodes import EpisodeRecorder
from silowatch.pipeline.refresh import refresh
from silowatch.service.maintenance import Maintenance
from silowatch.service.self_checks import Vitals
from silowatch.storage.alerts import acknowledge, open_alerts
from silowatch.storage.nodes import note_readings
from silowatch.storage.outbox import Notice, enqueue, read_outbox
from silowatch.times import now_ms
from support.farms import DAY_MS, HOUR_MS, MINUTE_MS, T0_MS, Bench, ladder_toml, pulse_kpa, queued
from support.field import CRITICAL, SAFE, Service

LINE_KPA = 17.75  # at p2


def taken(bench):
    titles = queued(bench)
    bench.journal.run("DELETE FROM outbox")
    return titles


def hold(bench, pct):
    bench.hold(20, 60_000, **SAFE | {"p2": LINE_KPA * pct / 100})
    return taken(bench)


def test_a_worsening_is_fifteen_points_from_what_was_last_told(bench):
    told = [pct for pct in (110, 124, 125, 139, 110, 139, 140) if hold(bench, pct)]
    assert told == [110, 125, 140]


def test_a_static_overload_after_a_hard_pass_is_a_new_finding(bench):
    bench.hold(10, **SAFE)
    bench.send(50, **SAFE | {"p1": pulse_kpa(13.0, 17.0)})
    bench.hold(8, **SAFE)
    assert (taken(bench), hold(bench, 103), hold(bench, 104)) == (["Warning"], ["Warning"], [])


def test_a_critical_that_eases_and_returns_within_one_backlog_is_told_again(bench):
    bench.hold(20, 60_000, **CRITICAL)
    bench.receive(*(bench.sender.steady(20, 60_000, **kpa) for kpa in (SAFE | {"p2": 19.5}, CRITICAL)))
    refresh(bench.farm, bench.journal)
    assert taken(bench) == ["Critical", "Critical"]


def test_a_warning_is_repeated_daily_with_its_present_figure_until_it_is_acknowledged(bench):
    hold(bench, 120), hold(bench, 108)

    def reminded(after_ms):
        EpisodeRecorder(bench.farm, bench.journal, now_ms() + after_ms).remind()
        return read_outbox(bench.journal)

    assert reminded(DAY_MS - MINUTE_MS) == []
    (one,) = reminded(DAY_MS)
    assert one.notice.title.startswith("Still warning")
    assert "is now at 108 % of its limit, and has peaked at 120 %" in one.notice.body
    taken(bench)
    acknowledge(bench.journal, open_alerts(bench.journal)[0].id, now_ms())
    assert reminded(3 * DAY_MS) == []


def test_a_button_from_before_a_worsening_acknowledges_nothing(bench):
    hold(bench, 110)
    (before,) = open_alerts(bench.journal)
    hold(bench, 130)
    acknowledge(bench.journal, before.id, now_ms(), token=before.token)
    assert open_alerts(bench.journal)[0].acknowledged_ms is None


class Simulated:
    """A notifier with one recipient, whose clock a test moves."""

    def __init__(self, folder, service, options="", **settings):
        self.bench = Bench(folder, tables=f'[alerts]\nnotify = ["{service.url}{options}"]', **settings)
        self.now_ms = T0_MS
        self.notifier = Notifier(lambda: self.bench.farm, lambda: self.now_ms)

    def step(self, after_s):
        self.now_ms += 1000 * after_s
        self.notifier.step()
        for courier in self.notifier._couriers.values():
            courier.wait(60)

    def tries_s(self, service, for_s, each_s=1):
        enqueue(self.bench.journal, Notice(Level.WARNING, False, "Warning", "body"), self.now_ms)
        tries = []
        for second in range(0, for_s, each_s):
            self.step(each_s)
            tries += [second] * (len(service.requests) - len(tries))
        return tries


@pytest.fixture
def service():
    with Service() as running:
        yield running


@pytest.mark.parametrize(
    ("headers", "expected_s"), [({"Retry_After": 600}, [0, 600]), ({}, [0, 60, 120, 240, 480])]
)
def test_a_limit_is_respected(tmp_path, service, headers, expected_s):
    service.fail(429, **headers)
    assert Simulated(tmp_path, service).tries_s(service, 700) == pytest.approx(expected_s, abs=10)


def test_a_refusal_is_soon_tried_again_and_then_each_five_minutes(tmp_path, service):
    service.fail(401)
    tries_s = Simulated(tmp_path, service).tries_s(service, 3600, each_s=2)
    assert tries_s[3] <= 12 and tries_s[-1] - tries_s[-2] == pytest.approx(300, abs=2)


def test_a_service_that_never_answers_in_time_gets_four_copies(tmp_path, service):
    service.answer = lambda _: time.sleep(0.5) or (200, {}, "")
    simulated = Simulated(tmp_path, service, "?rto=0.2")
    assert len(simulated.tries_s(service, 7200, each_s=30)) == 4
    assert read_outbox(simulated.bench.journal) == [] and simulated.notifier.reach.failing


@pytest.mark.parametrize("together", [True, False])
def test_a_day_of_flapping_wifi_on_twelve_ladders_costs_at_most_ten_messages(tmp_path, service, together):
    chance, nodes = random.Random(1), [f"north-{number}" for number in range(1, 13)]
    farm = Simulated(tmp_path, service, ladders="".join(map(ladder_toml, nodes)))
    journal, maintenance = farm.bench.journal, Maintenance(farm.bench.journal, T0_MS, print)
    down = {node: set() for node in nodes}
    for group in [nodes] if together else [[node] for node in nodes]:
        minute = chance.randint(5, 60)
        while minute < 24 * 60:
            minutes = chance.randint(5, 40)
            for node in group:
                down[node] |= set(
                    range(minute + chance.randint(0, 1), minute + minutes + chance.randint(0, 2))
                )
            minute += minutes + chance.randint(10, 60)
    for minute in range(28 * 60):
        with journal.writing():
            for node in (node for node in nodes if minute not in down[node]):
                note_readings(journal, node, [], 1, farm.now_ms)
                # As judged; the pipeline itself would take minutes for a day of twelve ladders.
                maintenance._silences._lives.pop(node, None)
        maintenance.check(farm.bench.farm, Vitals(), farm.now_ms)
        farm.step(1), farm.step(9), farm.step(50)
    assert len(service.titles) <= 10, service.titles
    assert "Maintenance: unsteady connection" in service.titles
    assert service.titles[-1] == "Closed: unsteady connection" and open_alerts(journal) == []


def test_an_outage_that_lasts_is_told_though_the_ladder_has_been_flapping(bench):
    maintenance, told = Maintenance(bench.journal, T0_MS, print), []
    for minute in range(6 * 60):
        if minute % 30 == 0 and minute <= 60:
            bench.receive(bench.sender.steady(1, **SAFE), received_ms=T0_MS + minute * MINUTE_MS)
            refresh(bench.farm, bench.journal)
        maintenance.check(bench.farm, Vitals(), T0_MS + minute * MINUTE_MS)
        told += [
            (minute, one.notice.about.kind) for one in read_outbox(bench.journal) if not one.notice.closing
        ]
        taken(bench)
    lasted = 71 + 3 * HOUR_MS // MINUTE_MS
    assert told == [(11, "silent"), (41, "silent"), (71, "flapping"), (lasted, "silent")]


@pytest.mark.parametrize(
    ("url", "attribute", "value"),
    [
        (f"pover://{'u' * 30}@{'a' * 30}", "priority", 2),
        ("gotify://example.invalid/token", "priority", 10),
        (f"prowl://{'a' * 40}", "priority", 2),
        (f"join://{'a' * 32}/device", "priority", 2),
        ("psafer://key", "priority", 2),
        ("bark://example.invalid/device", "level", "critical"),
        ("ntfy://topic", "priority", "max"),
    ],
)
def test_a_critical_has_each_services_top_priority(url, attribute, value):
    (target,) = find_targets(url)
    assert getattr(target._plugin(_WAKING[target.service]), attribute) == value


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('levels = ["critcal"]', r'recipient\[0\].levels\[0\]: expected "critical" or'),
        ("levels = []", "levels: expected one or more"),
        ('language = "xx"', "language: expected 'en'"),
        ("after_min = 1441", "after_min: expected a number <= 1440"),
        (
            '[[alerts.recipient]]\nname = "a"\nurl = "json://b"',
            r"recipient\[1\].name: expected a name that differs",
        ),
    ],
)
def test_a_mistake_in_a_recipient_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        Bench(tmp_path, tables=f'[[alerts.recipient]]\nname = "a"\nurl = "json://a"\n{keys}')


def test_a_secret_that_a_service_might_decode_twice_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "a%41")
    bench = Bench(tmp_path, tables='[alerts]\nnotify = ["json://127.0.0.1:9/?+key=${KEY}"]')
    with pytest.raises(InputError, match=r"\$\{KEY\}: expected no %-code"):
        load_recipients(bench.farm)


def test_a_leap_under_a_static_warning_is_told_with_its_standing_figure(bench):
    bench.hold(20, 1000, **SAFE | {"p2": 1.1 * LINE_KPA})
    for _ in range(20):
        bench.hold(0.5, 1000, **SAFE | {"p2": 1.8 * LINE_KPA})
    assert "180 % of the storage line" in read_outbox(bench.journal)[-1].notice.body


def test_a_leap_of_the_whole_wall_while_filling_is_no_parked_machine(bench):
    bench.log("stage", "filling")
    bench.hold(10, 1000, p1=10.0, p2=8.0, p3=6.0, p4=4.0)
    bench.hold(10, 1000, p1=25.0, p2=23.0, p3=21.0, p4=19.0)
    assert bench.levels() == [("critical", True)]


def test_a_restored_warning_that_is_only_slow_to_close_is_told_when_it_is_over_the_line_again(bench):
    hold(bench, 120)
    bench.journal.run("UPDATE episodes SET restored = 1")
    assert [hold(bench, pct) for pct in (98, 104, 105)] == [[], ["Warning"], []]
