"""A recipient that comes into farm.toml while an alert is open."""

import time
from contextlib import ExitStack

import pytest

from silowatch.notify.delivery import Notifier
from silowatch.pipeline.episodes import EpisodeRecorder
from silowatch.pipeline.refresh import refresh
from silowatch.storage.alerts import acknowledge, open_alerts
from silowatch.storage.outbox import read_outbox
from silowatch.times import now_ms
from support.farms import DAY_MS, Bench
from support.field import CRITICAL, SAFE, Service

WARNING = SAFE | {"p2": 19.5}
TOLD = ["Warning: wall pressure"]


class Telling(Bench):
    """A bench with a notifier. Its clock starts at the last reading, and a test moves it."""

    def __init__(self, folder):
        super().__init__(folder)
        self.later_ms, self.notifier = 0, None

    def restart(self):
        if self.notifier:
            self.notifier.close()
        self.notifier = Notifier(lambda: self.farm, lambda: self.sender.t_ms + self.later_ms)
        self.run()

    def run(self, rounds=4, each_s=30):
        for _ in range(rounds):
            self.later_ms += 1000 * each_s
            self.notifier.step()
            for courier in self.notifier._couriers.values():
                courier.wait(60)

    def notify(self, *urls, more=""):
        self.configure(tables=f"[alerts]\nnotify = {list(urls)}\n{more}")


@pytest.fixture
def farm(tmp_path):
    telling = Telling(tmp_path)
    telling.restart()
    yield telling
    telling.notifier.close()


@pytest.fixture
def phones():
    with ExitStack() as stack:
        yield [stack.enter_context(Service()) for _ in range(2)]


def recipient(phone, keys):
    return f'[[alerts.recipient]]\nname = "neighbour"\nurl = "{phone.url}"\n{keys}'


@pytest.mark.parametrize("take_up", [Telling.run, Telling.restart])
def test_each_new_recipient_is_told_once_and_nobody_again(farm, phones, take_up):
    farm.hold(10, **WARNING)
    farm.notify(phones[0].url)
    take_up(farm)
    assert phones[0].titles == TOLD
    farm.notify(phones[1].url, phones[0].url)
    take_up(farm)
    farm.restart()
    assert [one.titles for one in phones] == [TOLD, TOLD]
    assert read_outbox(farm.journal) == []


def test_it_gets_the_present_level_and_figure_and_can_acknowledge(farm, phones):
    farm.hold(20, **CRITICAL)
    farm.hold(20, **WARNING)
    farm.notify(phones[0].url)
    farm.run(1)
    assert read_outbox(farm.journal)[0].notice.about.token == open_alerts(farm.journal)[0].token != ""
    farm.run()
    assert phones[0].titles == TOLD and "is now at 110 %" in phones[0].messages[0]["message"]


@pytest.mark.parametrize("status", [200, 404], ids=["went astray", "still waiting"])
def test_a_corrected_url_is_told_once(farm, phones, status):
    phones[0].fail(status)
    farm.notify(phones[0].url)
    farm.hold(10, **WARNING)
    farm.run()
    farm.notify(phones[1].url)
    farm.run()
    assert phones[1].titles == TOLD


@pytest.mark.parametrize("case", ["acknowledged", "closed", "restored", "watch", "other level"])
def test_it_is_not_told_what_would_not_be_repeated_to_it(farm, phones, case):
    farm.hold(10, **SAFE | {"p2": 17.0} if case == "watch" else WARNING)
    if case == "acknowledged":
        acknowledge(farm.journal, open_alerts(farm.journal)[0].id, now_ms())
    elif case == "closed":
        farm.hold(60, **SAFE)
    elif case == "restored":
        farm.journal.run("UPDATE episodes SET restored = 1")
    farm.notify(more=recipient(phones[0], 'levels = ["critical"]' * (case == "other level")))
    farm.run()
    assert phones[0].requests == []


def test_a_level_that_is_added_is_told_and_a_changed_delay_is_no_new_recipient(farm, phones):
    farm.hold(10, **WARNING)
    for keys in ('levels = ["critical"]', "", "after_min = 1"):
        farm.notify(more=recipient(phones[0], keys))
        farm.run()
    assert phones[0].titles == TOLD


def test_a_delay_counts_from_the_alert(farm, phones):
    farm.hold(20, **WARNING)
    farm.notify(more=recipient(phones[0], "after_min = 30"))
    farm.run(5, 60)
    assert phones[0].titles == []
    farm.run(15, 60)
    assert phones[0].titles == TOLD


def test_a_reminder_that_waits_for_another_is_kept(farm, phones):
    farm.notify(phones[0].url)
    farm.hold(10, **WARNING)
    farm.run()
    phones[0].fail(503)
    EpisodeRecorder(farm.farm, farm.journal, now_ms() + DAY_MS).remind()
    farm.notify(phones[0].url, phones[1].url)
    farm.run()
    assert phones[1].titles == ["Still warning: wall pressure"] and len(read_outbox(farm.journal)) == 1


def test_an_alert_from_a_round_that_began_with_the_old_settings_is_told(farm, phones):
    old = farm.farm
    farm.notify(phones[0].url)
    farm.run(1, 1)
    farm.receive(farm.sender.steady(10, **WARNING))
    refresh(old, farm.journal)
    farm.run()
    assert phones[0].titles == TOLD


def test_a_restart_sends_no_more_copies_to_a_service_that_never_answers(farm, phones):
    phones[0].answer = lambda _: time.sleep(0.5) or (200, {}, "")
    farm.hold(10, **WARNING)
    farm.notify(f"{phones[0].url}?rto=0.2")
    farm.run(12, 1800)
    farm.restart()
    assert len(phones[0].requests) == 4


def test_an_upgrade_sends_nothing_again_though_the_first_release_kept_no_record(farm, phones):
    farm.hold(10, **WARNING)
    farm.journal.run("UPDATE episodes SET token = ''")
    farm.journal.run("DELETE FROM settings WHERE name = 'recipients'")
    farm.notify(phones[0].url)
    farm.restart()
    farm.notify(phones[0].url, phones[1].url)
    farm.run()
    assert [one.titles for one in phones] == [[], TOLD]


def test_nothing_is_written_while_the_recipients_stay_the_same(farm, phones):
    farm.hold(10, **WARNING)
    farm.notify(phones[0].url)
    farm.run()
    stamp = farm.journal.stamp()
    farm.restart()
    assert farm.journal.stamp() == stamp
