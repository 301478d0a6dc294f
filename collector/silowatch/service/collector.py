"""The collector: intake, pipeline, outputs, notifications and upkeep, each on a thread of its own.

Each finds its work in the journal, so none waits for another and each takes up where it left off.
"""

import sqlite3
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import Self

from silowatch import times
from silowatch.errors import InputError, ServiceError
from silowatch.farm import Farm
from silowatch.messages import Batch
from silowatch.notify.delivery import Notifier
from silowatch.notify.heartbeat import Heartbeat
from silowatch.notify.last_resort import LastResort
from silowatch.notify.replies import ReplyReader
from silowatch.pipeline.refresher import Refresher
from silowatch.pipeline.status import survey_rest_s
from silowatch.publish.publisher import StatePublisher
from silowatch.service.broker import EmbeddedBroker
from silowatch.service.influx_worker import InfluxWorker
from silowatch.service.maintenance import Maintenance
from silowatch.service.memo_keeper import MemoKeeper
from silowatch.service.pipeline_worker import PipelineWorker
from silowatch.service.reloading import SettingsWatcher
from silowatch.service.self_checks import Vitals
from silowatch.service.sentinel import JournalWatch, Sentinel
from silowatch.service.worker import Worker
from silowatch.sources.bought import SourceIntake
from silowatch.sources.intake import Intake
from silowatch.storage import settling
from silowatch.storage.copies import lagging_nodes
from silowatch.storage.derived import await_change, newest_change_id
from silowatch.storage.journal import Journal
from silowatch.storage.lock import take_lock
from silowatch.storage.nodes import board_names
from silowatch.storage.repaging import repage

# For `sys.setswitchinterval` in a process that hosts a collector. Python hands the interpreter to another
# thread every 5 ms, and the intake needs it many times for one ack.
SWITCH_INTERVAL_S = 0.001

_UPKEEP_EVERY_S = 1.0
_SETTLE_EVERY_S = 30.0
_SPARE_BYTES = 500_000  # a ladder's next batches will fill these, and giving them back means writing
_STOP_WAIT_S = 3.0
_CLOCK_STEP_MS = 1000
_PAUSE_S = 30.0  # between two checks, as when the process was stopped


class Collector:
    """Runs while it is entered. It follows changes to farm.toml and the calibration files by itself."""

    def __init__(self, farm: Farm, *, clock: Callable[[], int] = times.now_ms) -> None:
        self.farm, self._clock = farm, clock
        self._settings = SettingsWatcher(farm)
        self._skew_s, self._checked_s = time.time() - time.monotonic(), time.monotonic()
        self._paused_ms = 0  # kept until a check has told of it
        self._survey_s = 0.0
        self._broker = EmbeddedBroker()
        self._workers: dict[str, Worker] = {}

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # Opened first, as a journal is not upgraded while a collector holds the lock.
            with Journal(self.farm.data_dir) as journal:
                stack.enter_context(closing(take_lock(self.farm.data_dir)))
            repage(journal.path)
            self._journal = stack.enter_context(Journal(self.farm.data_dir))
            # Its alerts are found again after a power cut, as the pipeline's are.
            checks_journal = stack.enter_context(Journal(self.farm.data_dir, durable=False))
            self._settling_journal = stack.enter_context(Journal(self.farm.data_dir))
            self._notifier = Notifier(lambda: self.farm, self._clock)
            self._last_resort = LastResort(lambda: self.farm, self._clock)
            self._memo = MemoKeeper(self._journal, self._last_resort, self._notifier.send_unstored)
            self._maintenance = Maintenance(checks_journal, self._clock(), self._last_resort.fail)
            self._journal_watch = JournalWatch(self.farm, self._clock, self._is_journal_suspect)
            self._sentinel = Sentinel(
                lambda: self.farm, self._clock, self._workers, self._journal_watch, self._last_resort
            )
            self._heartbeat = Heartbeat(lambda: self.farm, self._clock, self._is_watching)
            replies = ReplyReader(lambda: self.farm, self._clock)
            self._intake = Intake(lambda: self.farm, self._clock, self._take_note)
            self._pipeline = PipelineWorker(
                lambda: self.farm,
                self._clock,
                on_judged=lambda: self._wake("influxdb"),
                on_told=lambda: self._wake("notifications", "publishing"),
            )
            self._influx = InfluxWorker(lambda: self._pipeline.refresher, self._clock)
            stack.callback(self._broker.stop)
            if not self.farm.mqtt.host:
                self._broker.ensure_running(self.farm)
            self._sources = SourceIntake(lambda: self.farm, self._clock, self._take_note)
            publisher = StatePublisher(lambda: self.farm, self._clock)
            stack.callback(self._stop)
            for worker in (
                Worker("intake", self._intake.step, self._intake.close),
                Worker("pipeline", self._pipeline.step, self._pipeline.close),
                Worker("notifications", self._notifier.step, self._notifier.close),
                Worker("replies", replies.step, replies.close),
                Worker("influxdb", self._influx.step, self._influx.close),
                Worker("sources", self._sources.step, self._sources.close),
                Worker("publishing", publisher.step, publisher.close),
                Worker("settling", self._settle),
                Worker("upkeep", self._keep_up),
                Worker("journal watch", self._journal_watch.step, self._journal_watch.close),
                Worker("sentinel", self._sentinel.step),
                Worker("heartbeat", self._heartbeat.step),
            ):
                self._workers[worker.name] = worker
            for worker in self._workers.values():
                worker.start()
            while not self._intake.subscribed and self._workers["intake"].failure is None:
                time.sleep(0.01)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def is_sound(self) -> bool:
        """Whether its threads are going round and its journal works. If not, a restart may help."""
        return self._sentinel.is_sound and not self._intake.inbox.disk_problem

    def wait_until_caught_up(self, timeout_s: float = 60.0) -> None:
        """Until all that the journal holds now has been judged and, if there is an InfluxDB, copied."""
        deadline = time.monotonic() + timeout_s

        def wait(name: str, done: Callable[[], object]) -> None:
            worker = self._workers[name]
            while not done():
                if time.monotonic() > deadline:
                    raise ServiceError(f"the collector has not caught up: {name}: {worker.failure or 'busy'}")
                worker.wake()
                time.sleep(0.02)

        def is_lagging(journal: Journal) -> bool:
            if refusal := self._influx.refusal:  # waiting would not help
                raise ServiceError(refusal)
            return bool(lagging_nodes(journal))

        with Journal(self.farm.data_dir) as journal:
            refresher = Refresher(self.farm, journal, live=False)
            await_change(journal, change_id := newest_change_id(journal))
            wait("pipeline", lambda: not refresher.pending(change_id))
            if self.farm.influxdb:
                # The first round may find that the database needs everything.
                copying, begun = self._workers["influxdb"], self._workers["influxdb"].rounds
                wait("influxdb", lambda: copying.rounds > begun and not is_lagging(journal))
                self._influx.snapshot_soon()
                copied = copying.rounds
                wait("influxdb", lambda: copying.rounds > copied + 1)

    def _wake(self, *names: str) -> None:
        for name in names:
            self._workers[name].wake()

    def _take_note(self, batches: Sequence[tuple[str, Batch]]) -> None:
        if self._pipeline.take_note(batches):
            self._wake("pipeline")

    def _keep_up(self) -> float:
        """The settings are followed each second, or a command that had newer ones would undo our work."""
        if (farm := self._settings.follow(self.farm)) is not self.farm:
            self.farm, self._survey_s = farm, 0.0
        if not self.farm.mqtt.host:
            with suppress(ServiceError, InputError, OSError):  # told of as no broker, or as refused settings
                self._broker.ensure_running(self.farm)
        if time.monotonic() >= self._survey_s:
            self._survey()
            self._survey_s = time.monotonic() + survey_rest_s(farm) - _UPKEEP_EVERY_S / 2
        return _UPKEEP_EVERY_S

    def _survey(self) -> None:
        self._maintenance.check(self.farm, self._vitals(), now_ms := self._clock())
        self._paused_ms = 0
        if status := self._maintenance.status:
            self._memo.keep(self.farm, status, now_ms)
        self._wake("notifications")

    def _vitals(self) -> Vitals:
        inbox, skew_s, checked_s = self._intake.inbox, self._skew_s, self._checked_s
        self._skew_s, self._checked_s = time.time() - time.monotonic(), time.monotonic()
        step_ms = round(1000 * (self._skew_s - skew_s))
        if self._checked_s - checked_s > _PAUSE_S:
            self._paused_ms = round(1000 * (self._checked_s - checked_s))
        failure = self._sentinel.problem_of("pipeline") or self._sentinel.problem_of("intake")
        return Vitals(
            clock_step_ms=step_ms if abs(step_ms) > _CLOCK_STEP_MS else 0,
            paused_ms=self._paused_ms,
            settings_problem=self._settings.problem,
            connected=self._intake.subscribed,
            disk_problem=inbox.disk_problem,
            journal_problem=self._journal_watch.problem or inbox.journal_problem,
            influxdb_problem=self._influx.problem,
            heartbeat_problem=self._heartbeat.problem,
            unjudged={"": failure} if failure else dict(self._pipeline.failures),
            rival=self._intake.has_rival,
            twins=inbox.twins.seen_within(60 * self.farm.alerts.silent_min),
            reach=self._notifier.reach,
            source_problems=self._sources.problems,
        )

    def _is_journal_suspect(self) -> bool:
        failing = any(isinstance(worker.error, sqlite3.DatabaseError) for worker in self._workers.values())
        return failing or bool(self._pipeline.failures or self._intake.inbox.journal_problem)

    def _is_watching(self) -> bool:
        """Whether readings are being judged, and an alarm would reach someone."""
        status, judged = self._maintenance.status, self._workers["pipeline"].rounds
        up = self.is_sound and self._intake.subscribed and not self._notifier.reach.cut_off
        return bool(up and judged and status and not status.unwatched)

    def _settle(self) -> float:
        journal = self._settling_journal
        if sum(settling.settle_due(journal, node, self._clock()) for node in board_names(journal)):
            return 1.0
        settling.release_space(journal, keep_bytes=_SPARE_BYTES * len(self.farm.ladders), budget_s=1.0)
        return _SETTLE_EVERY_S

    def _stop(self) -> None:
        for worker in self._workers.values():
            worker.ask_to_stop()
        for worker in self._workers.values():
            worker.join(_STOP_WAIT_S)
        if self._journal.is_in_place():  # or this would make a new one
            with suppress(sqlite3.DatabaseError, InputError), Journal(self.farm.data_dir) as journal:
                settling.settle_all(journal, budget_s=_STOP_WAIT_S)
