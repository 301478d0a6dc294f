"""Delivering the outbox: `policy` says who gets what, a courier sends it, and the journal records it."""

import logging
import sqlite3
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from silowatch import times
from silowatch.farm import Farm
from silowatch.notify import policy
from silowatch.notify._newcomers import _Newcomers
from silowatch.notify.courier import Courier
from silowatch.notify.recipients import Recipient, load_recipients
from silowatch.storage import outbox
from silowatch.storage.alerts import open_alerts
from silowatch.storage.journal import Journal
from silowatch.storage.outbox import Notice, Queued
from silowatch.times import DAY_MS, MINUTE_MS

GIVE_UP_AFTER_MS = 7 * DAY_MS
_FAILING_AFTER_MIN = 5.0
_REST_S = 0.2
_IDLE_REST_S = 1.0  # the collector wakes it for a notice of its own
_LOCK_WAIT_S = 1.0  # a record can wait for the next round, but a new alarm cannot

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reach:
    """How the recipients are doing, by name. One that nothing has been sent to yet is `untried`."""

    failing: dict[str, str] = field(default_factory=dict)  # the reason
    untried: frozenset[str] = frozenset()
    cut_off: bool = False  # alarms, or word that a wall is not watched, would reach nobody at once


class Notifier:
    def __init__(self, farm: Callable[[], Farm], clock: Callable[[], int]) -> None:
        self._current_farm, self._farm, self._clock = farm, farm(), clock
        self._steady = times.steady_clock(clock)
        self._recipients = load_recipients(self._farm)
        self._journal = Journal(self._farm.data_dir, wait_s=_LOCK_WAIT_S)
        self._couriers: dict[str, Courier] = defaultdict(lambda: Courier(self._steady))
        self._newcomers = _Newcomers(self._journal)
        self._unstored: list[Queued] = []
        # For each notice, by the steady clock: when it was queued, and when this process first saw it.
        self._times_ms: dict[int, tuple[int, int]] = {}
        self._started = False
        self.reach = Reach(untried=frozenset(one.name for one in self._recipients))

    def send_unstored(self, notice: Notice) -> None:
        """For a notice that the journal cannot take."""
        self._unstored.append(Queued(-1 - len(self._unstored), self._clock(), notice, frozenset()))

    def step(self) -> float:
        if self._farm is not (farm := self._current_farm()):
            self._recipients, self._farm = load_recipients(farm), farm
        self.reach = self._reach()
        queue = self._unstored + outbox.read_outbox(self._journal)
        ages_ms, situation = self._ages_ms(queue), self._situation(queue)
        for recipient in self._recipients:
            if queue and not (courier := self._couriers[recipient.digest]).busy:
                waiting = [queued for queued in queue if self._awaits(recipient, queued, situation)]
                courier.offer(recipient, policy.parcels(farm, recipient, waiting, ages_ms, situation))
        self._record(queue)
        # Last, so that a journal that cannot be written keeps back nothing that is already queued.
        belated = self._newcomers.catch_up(farm, self._recipients, self._clock(), steady_ms := self._steady())
        self._times_ms |= {id_: (steady_ms - age_ms, steady_ms) for id_, age_ms in belated.items()}
        return _REST_S if queue or belated else _IDLE_REST_S

    def close(self) -> None:
        """A notice on its way is waited for, or it would be sent again after a restart."""
        for courier in self._couriers.values():
            courier.wait(2)
        with suppress(sqlite3.DatabaseError):
            self._record(outbox.read_outbox(self._journal))
        self._journal.close()

    def _ages_ms(self, queue: list[Queued]) -> dict[int, int]:
        """Only what waited before the start is timed by the wall clock, so no step of that counts."""
        steady_ms, now_ms, known = self._steady(), self._clock(), self._times_ms
        self._times_ms = {
            queued.id: known.get(queued.id)
            or (steady_ms - (0 if self._started else max(now_ms - queued.queued_ms, 0)), steady_ms)
            for queued in queue
        }
        self._started = True
        return {id_: steady_ms - queued_ms for id_, (queued_ms, _) in self._times_ms.items()}

    def _situation(self, queue: list[Queued]) -> policy.Situation:
        if not (alerts := {one.id: one.notice.alert_id for one in queue if one.notice.alert_id}):
            return policy.Situation()
        told = {(one.alert_id, one.digest) for one in outbox.read_deliveries(self._journal, alerts.values())}
        for digest, courier in self._couriers.items():
            told |= {(alert_id, digest) for id_, alert_id in alerts.items() if id_ in courier.done}
        unheeded = {one.id for one in open_alerts(self._journal) if one.is_unheeded}
        first = [one for one in self._recipients if not one.after_ms]
        return policy.Situation(told, unheeded, all(one.name in self.reach.failing for one in first))

    def _awaits(self, recipient: Recipient, queued: Queued, situation: policy.Situation) -> bool:
        done = queued.id in self._couriers[recipient.digest].done
        return not done and policy.awaits(recipient, queued, situation)

    def _reach(self) -> Reach:
        since_ms = self._steady() - min(_FAILING_AFTER_MIN, self._farm.alerts.silent_min) * MINUTE_MS
        failing: dict[str, str] = {}
        untried = set()
        for recipient in self._recipients:
            courier = self._couriers[recipient.digest]
            if (failure := courier.failure) and failure[0] <= since_ms:
                failing[recipient.name] = failure[1].reason
            elif not courier.has_delivered:
                untried.add(recipient.name)
        first = [one for one in self._recipients if not one.after_ms]
        needed = ([one for one in first if one.wall], [one for one in first if one.maintenance])
        # From the first failure, as the ping service has a grace of its own.
        cut_off = any(some and all(self._couriers[one.digest].failure for one in some) for some in needed)
        return Reach(failing, frozenset(untried), cut_off)

    def _record(self, queue: list[Queued]) -> None:
        # Taken first: a courier that finishes meanwhile is recorded in the next round, and not lost.
        done = {one.digest: dict(self._couriers[one.digest].done) for one in self._recipients}
        situation = self._situation(queue)
        for queued in (queued for queued in queue if queued.id > 0):
            new = [
                r
                for r in self._recipients
                if queued.id in done[r.digest] and r.digest not in queued.delivered_to
            ]
            awaited = any(
                queued.id not in done[one.digest] and policy.awaits(one, queued, situation)
                for one in self._recipients
            )
            seen_ms = self._times_ms.get(queued.id, (0, self._steady()))[1]
            expired = awaited and self._steady() - seen_ms > GIVE_UP_AFTER_MS
            if not new and awaited and not expired:
                continue
            with self._journal.writing():
                for one in new:
                    outbox.note_delivery(self._journal, queued.id, one.digest)
                    if queued.notice.alert_id and done[one.digest][queued.id]:
                        outbox.note_told(
                            self._journal, queued.notice.alert_id, one.digest, one.name, self._clock()
                        )
                if expired or not awaited:
                    outbox.remove_queued(self._journal, queued.id)
            if expired:
                _log.error("gave up on delivering: %s", queued.notice.title)
