"""With many ladders sending, calm readings wait for a round, and nothing else does."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import load
from silowatch.messages import decode_batch
from silowatch.pipeline.refresh import rebuild, refresh
from silowatch.pipeline.status import farm_status
from silowatch.service.collector import Collector
from silowatch.service.pipeline_worker import PipelineWorker
from silowatch.sources.intake import Intake
from silowatch.storage.alerts import read_alerts
from silowatch.storage.derived import await_change, newest_change_id, oldest_change_ids
from silowatch.storage.intake import append_batches
from silowatch.storage.logbook import add_entry
from silowatch.storage.passes import read_passes
from silowatch.times import EARLIEST_MS, LATEST_MS, now_ms
from support.farms import MINUTE_MS, T0_MS, Bench, Sender, ladder_toml, mqtt_table
from support.peers import Publisher
from support.servers import wait_for

COUNTS = load.filling_counts()
OVERLOAD = (1000 * (4 + 40 * np.exp(-((np.arange(20) - 10) ** 2) / 30))).round().tolist()


def many_ladders(folder, count, **settings):
    return Bench(folder, ladders="".join(map(ladder_toml, load.node_names(count))), **settings)


class Yard:
    """A pipeline worker whose time moves only as the ladders send."""

    def __init__(self, folder, monkeypatch, count):
        self.bench, self.nodes, self.second, self.told = (
            many_ladders(folder, count),
            load.node_names(count),
            0,
            [],
        )
        monkeypatch.setattr(
            "silowatch.service.pipeline_worker.time", SimpleNamespace(monotonic=lambda: self.second)
        )
        self.worker = PipelineWorker(
            lambda: self.bench.farm, now_ms, on_told=lambda: self.told.append(self.waiting)
        )

    def send(self, overloaded=()):
        """Returns whether the worker asks to be woken."""
        batches = []
        for ladder, node in enumerate(self.nodes):
            message = json.loads(load.one_second(COUNTS, ladder, self.second, T0_MS))
            message["raw"] |= {"p4": OVERLOAD} if node in overloaded else {}
            batches.append((node, decode_batch(json.dumps(message).encode())))
        append_batches(self.bench.journal, batches, now_ms())
        self.second += 1
        return self.worker.take_note(batches)

    def play(self, seconds):
        """The seconds after which nothing was left unjudged."""
        judged = []
        for _ in range(seconds):
            self.send()
            self.worker.step()
            judged += [] if self.waiting else [self.second]
        return judged

    @property
    def waiting(self):
        return set(oldest_change_ids(self.bench.journal))


@pytest.fixture
def yard(tmp_path, monkeypatch):
    """Its last round was at 25 s, and it is now 27 s."""
    yard = Yard(tmp_path, monkeypatch, 14)
    yard.play(27)
    return yard


@pytest.mark.parametrize(
    ("count", "judged"), [(1, list(range(13, 27))), (4, [13, 17, 21, 25]), (20, [13, 25])]
)
def test_the_round_grows_with_the_ladders_up_to_twelve_seconds(tmp_path, monkeypatch, count, judged):
    yard = Yard(tmp_path, monkeypatch, count)
    assert yard.play(12)[:10] == list(range(1, 11))  # at first, nothing is known to be calm
    assert yard.play(14) == judged


def test_an_overloading_pass_is_judged_and_told_at_once_while_the_rest_wait(yard):
    assert not yard.send()
    assert yard.send(overloaded=["ladder-9"])
    yard.worker.step()
    assert [(one.node, str(one.alert.level)) for one in read_alerts(yard.bench.journal)] == [
        ("ladder-9", "warning")
    ]
    assert yard.told == [set(yard.nodes) - {"ladder-9"}]


def test_it_goes_ahead_of_a_round_that_is_due(yard):
    yard.play(9)
    yard.send(overloaded=["ladder-9"])
    yard.worker.step()
    assert (yard.told, yard.waiting) == ([set(yard.nodes) - {"ladder-9"}], set())


def test_it_stays_ahead_for_ten_seconds_since_its_end_can_lower_its_limit(yard):
    yard.send(overloaded=["ladder-9"])
    yard.worker.step()
    ahead = [yard.play(1) or "ladder-9" not in yard.waiting for _ in range(12)]
    assert ahead == [True] * 8 + [[37], False, False, False]


def test_ladders_near_their_limits_leave_half_the_time_to_the_round(yard, monkeypatch):
    yard.play(9)
    yard.send(overloaded=yard.nodes[:7])
    judged, steps = [], yard.worker.refresher.steps

    def slow_steps(watched):
        judged.append(watched.node)
        yard.worker.take_note([(node, stirring) for node in yard.nodes[:7]])
        yard.second += 0.25
        yield from steps(watched)

    stirring = decode_batch(json.dumps(Sender().message(50, p4=99.0)).encode())
    monkeypatch.setattr(yard.worker.refresher, "steps", slow_steps)
    yard.worker.step()
    assert (set(judged[:7]), judged[7:14]) == (set(yard.nodes[:7]), yard.nodes[7:])


def test_a_worker_that_is_told_of_no_batches_judges_all_at_each_step(tmp_path, monkeypatch):
    yard = Yard(tmp_path, monkeypatch, 14)
    monkeypatch.setattr(yard.worker, "take_note", lambda _: False)
    assert yard.play(3) == [1, 2, 3]


def test_a_large_farm_follows_its_settings_without_waiting_for_its_survey(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("silowatch.service.collector.survey_rest_s", lambda _: 3600)
    bench = Bench(tmp_path, tables=mqtt_table(mosquitto))
    with Collector(bench.farm) as collector:
        collector.wait_until_caught_up()
        bench.configure(tables=mqtt_table(mosquitto), ladders=ladder_toml("north-2"))
        wait_for(lambda: "north-2" in collector.farm.ladders)


def test_a_logbook_entry_does_not_wait(yard):
    add_entry(yard.bench.journal, yard.bench.farm.silos[0], "fill-height", 3.5, at_ms=T0_MS, now_ms=now_ms())
    yard.worker.step()
    assert not yard.waiting


def test_nor_does_a_command(yard):
    yard.worker.step()
    assert yard.waiting
    await_change(yard.bench.journal, newest_change_id(yard.bench.journal))
    yard.worker.step()
    assert not yard.waiting
    assert yard.play(9) == []


def test_what_rounds_store_is_what_reprocess_does(tmp_path, monkeypatch):
    yard = Yard(tmp_path, monkeypatch, 13)
    farm, journal = yard.bench.farm, yard.bench.journal
    for node in ("ladder-2", "ladder-9", "ladder-2"):
        yard.play(255)
        yard.send(overloaded=[node])
    yard.second += 12
    yard.worker.step()

    def stored():
        passes = [read_passes(journal, node, EARLIEST_MS, LATEST_MS) for node in yard.nodes]
        latest = [one.latest for one in farm_status(farm, journal, T0_MS).ladders]
        return passes, latest, [(one.node, one.alert) for one in read_alerts(journal)]

    live = stored()
    rebuild(farm, journal)
    assert live == stored()
    assert ([node for node, _ in live[2]], min(map(len, live[0])) > 40) == (["ladder-2", "ladder-9"], True)


def test_in_a_running_collector_neither_an_overload_nor_a_command_waits_for_the_round(
    tmp_path, mosquitto, monkeypatch
):
    for name in ("_ROUND_S_PER_LADDER", "_LONGEST_ROUND_S"):
        monkeypatch.setattr(f"silowatch.service.pipeline_worker.{name}", 3600)
    bench, start_ms = many_ladders(tmp_path, 2, tables=mqtt_table(mosquitto)), now_ms() - MINUTE_MS
    messages = [json.loads(load.one_second(COUNTS, 0, seq, start_ms)) for seq in range(12)]
    for node in load.node_names(2):
        bench.receive(*messages[:10], node=node)
    with Collector(bench.farm), Publisher(mosquitto.port) as publisher:
        wait_for(lambda: not newest_change_id(bench.journal))
        publisher.deliver(messages[10], node="ladder-0")
        messages[10]["raw"]["p4"] = OVERLOAD
        publisher.deliver(messages[10], node="ladder-1")
        wait_for(lambda: bench.levels() == [("warning", True)])
        assert set(oldest_change_ids(bench.journal)) == {"ladder-0"}
        monkeypatch.setattr("silowatch.pipeline.refresh._WAIT_FOR_COLLECTOR_S", 60)
        monkeypatch.setattr(
            "silowatch.pipeline.refresh._finish", lambda *_: pytest.fail("left to the command")
        )
        refresh(bench.farm, bench.journal)


@pytest.mark.parametrize(
    ("count", "age_ms", "gathers"), [(40, 0, True), (40, 2 * MINUTE_MS, False), (4, 0, False)]
)
def test_messages_are_left_to_gather_only_from_many_ladders_with_no_backlog(
    tmp_path, mosquitto, monkeypatch, count, age_ms, gathers
):
    bench, start_ms = many_ladders(tmp_path, count, tables=mqtt_table(mosquitto)), now_ms()
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr("silowatch.sources.intake.time", SimpleNamespace(monotonic=lambda: clock.now_s))
    intake, rests_s = Intake(lambda: bench.farm, lambda: start_ms), []
    intake.step()
    with Publisher(mosquitto.port) as publisher:
        for seq in range(2):
            for ladder, node in enumerate(load.node_names(count)):
                late_ms = 0 if seq or ladder else age_ms  # one board's backlog, a second before the rest
                publisher.publish(load.one_second(COUNTS, ladder, seq, start_ms - late_ms), node)
            wait_for(
                lambda sent=count * (seq + 1): rests_s.append(intake.step()) or len(publisher.acks) == sent
            )
            clock.now_s += 1
    intake.close()
    assert max(rests_s) == (0.5 if gathers else 0)


def test_nor_while_some_are_still_unread(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setattr("silowatch.sources.intake._MAX_WAITING_BYTES", 1)
    monkeypatch.setattr("silowatch.sources.intake._GATHER_S", (0.0, 60.0))
    bench = Bench(tmp_path, tables=mqtt_table(mosquitto))
    intake = Intake(lambda: bench.farm, now_ms)
    intake.step()
    monkeypatch.setattr(intake, "_await_packet", lambda _: True)
    intake._ladders_sending, intake._counted_s = 40, float("inf")
    with Publisher(mosquitto.port) as publisher:
        publisher.publish(Sender(now_ms()).message(50, p1=1.0))
        rests_s = []
        wait_for(lambda: rests_s.append(intake.step()) or publisher.acks)
    intake.close()
    assert max(rests_s) == 0
