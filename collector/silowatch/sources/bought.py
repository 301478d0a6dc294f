"""Bought sensors' messages, from their brokers into the journal. Nobody resends these, so none is let go."""

import logging
import shutil
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from paho.mqtt.client import MQTTMessage, topic_matches_sub

from silowatch.errors import InputError, ServiceError
from silowatch.farm import Farm, Source
from silowatch.messages import PROTOCOL_VERSION, Batch, MalformedMessage
from silowatch.sources.bought_formats import MAX_PAYLOAD_BYTES, Report, read_report
from silowatch.sources.link import Link
from silowatch.sources.mqtt import Access, find_access
from silowatch.storage.intake import append_batches
from silowatch.storage.journal import Journal
from silowatch.storage.placement import FIRST_BELIEVABLE_MS, SOURCE_BOOT
from silowatch.storage.set_aside import set_aside
from silowatch.times import MINUTE_MS, SECOND_MS

MAX_WAITING = 10_000  # messages, while the journal cannot be written
_STORED_AT_ONCE = 500
_REST_S, _IDLE_REST_S = 0.2, 1.0
_FIRST_TRY_S = 2.0
_AHEAD_MS = 2 * MINUTE_MS  # readings further in the future would be blamed on the collector's clock
# Short, since local time repeats an hour in autumn, and a device with no clock starts from 1970 each time.
_TWICE_WITHIN_MS = MINUTE_MS

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Arrival:
    source: Source
    payload: bytes
    retained: bool  # replayed by the broker, and of any age
    at_ms: int

    def read(self, farm: Farm) -> Report:
        try:
            return read_report(self.source, self.payload, simulated=farm.site.simulated)
        except MalformedMessage as reason:
            return Report({}, misfit=str(reason))

    def own_time_ms(self, report: Report) -> int | None:
        """The message's time, unless the sender's clock is plainly wrong."""
        believable = report.t_ms and FIRST_BELIEVABLE_MS <= report.t_ms <= self.at_ms + _AHEAD_MS
        return report.t_ms if believable else None


def arrivals_of(message: MQTTMessage, sources: list[Source], now_ms: int) -> list[Arrival]:
    """One for each source that listens to the topic. An empty message only clears a retained one."""
    payload = bytes(message.payload[: MAX_PAYLOAD_BYTES + 1])
    return [
        Arrival(source, payload, bool(message.retain), now_ms)
        for source in sources
        if payload and topic_matches_sub(source.topic, message.topic)
    ]


def by_broker(farm: Farm, sources: list[Source]) -> dict[Access, list[Source]]:
    grouped = defaultdict(list)
    for source in sources:
        grouped[find_access(farm, source)].append(source)
    return grouped


class SourceIntake:
    def __init__(
        self,
        farm: Callable[[], Farm],
        clock: Callable[[], int],
        on_stored: Callable[[Sequence[tuple[str, Batch]]], None] = lambda _: None,
    ) -> None:
        self._current_farm, self._farm, self._clock, self._on_stored = farm, farm(), clock, on_stored
        self._journal = Journal(self._farm.data_dir)
        self._waiting: deque[Arrival] = deque()
        self._dropping = False
        self._batcher = _Batcher()
        self._unstored: tuple[list[tuple[str, Batch]], list[tuple[Arrival, str]]] = [], []
        self._links: list[Link] = []
        self._sources: dict[Access, list[Source]] = {}
        self._mistakes: dict[tuple[str, str], str] = {}
        self._store_problem: str | None = None
        self._configure()
        deadline = time.monotonic() + _FIRST_TRY_S
        for link in self._links:  # so that a collector that has started hears its sources
            link.await_first_try(deadline - time.monotonic())

    @property
    def problems(self) -> dict[tuple[str, str], str]:
        """Why a source cannot be heard, where the cause is known, by its node and topic."""
        found = dict(self._mistakes)
        for link in self._links:
            for source in (one for one in self._sources.get(link.access, ()) if one.topic in link.topics):
                cut_off = not link.session or source.topic in link.refused_topics
                if problem := self._store_problem or (link.problem if cut_off else None):
                    found[source.node, source.topic] = problem
        return found

    def step(self) -> float:
        if self._farm is not self._current_farm():
            self._farm = self._current_farm()
            self._configure()
        try:
            self._store()
        except Exception as error:
            self._store_problem = f"its messages cannot be stored ({error})"
            raise
        self._store_problem = None
        return 0.0 if self._waiting else _REST_S if self._links else _IDLE_REST_S

    def close(self) -> None:
        for link in self._links:
            link.close(wait_s=_REST_S)  # long enough for the message that it is reading
        try:
            while self._waiting or any(self._unstored):
                self._store()
        except Exception as error:
            _log.error("sources: the last messages could not be stored (%s)", error)
        self._journal.close()

    def _configure(self) -> None:
        sources: dict[Access, list[Source]] = defaultdict(list)
        mistakes = {}
        for source in self._farm.sources:
            try:
                sources[find_access(self._farm, source)].append(source)
            except (InputError, OSError) as error:
                _log.error("sources: %s, so %s is not heard", error, source.topic)
                mistakes[source.node, source.topic] = str(error)
        self._sources, self._mistakes = dict(sources), mistakes
        # A link that is still of use stays, since a change of links would lose a message or bring it twice.
        wanted = {access: {source.topic for source in group} for access, group in sources.items()}
        links = []
        for link in self._links:
            if wanted.get(link.access, set()).isdisjoint(link.topics):
                link.close(wait_s=0)
            else:
                wanted[link.access] -= set(link.topics)
                links.append(link)
        self._links = links + [
            Link(access, topics, partial(self._receive, access), log_as="sources")
            for access, topics in wanted.items()
            if topics
        ]

    def _receive(self, access: Access, message: MQTTMessage) -> None:
        full = len(self._waiting) >= MAX_WAITING
        if not full:
            self._waiting += arrivals_of(message, self._sources.get(access, []), self._clock())
        elif not self._dropping:
            _log.error("sources: %d messages wait to be stored, and further ones are lost", MAX_WAITING)
        self._dropping = full

    def _store(self) -> None:
        batches, misfits = self._unstored
        for _ in range(0 if batches or misfits else min(len(self._waiting), _STORED_AT_ONCE)):
            arrival = self._waiting.popleft()
            report = arrival.read(self._farm)
            batches += [(arrival.source.node, batch) for batch in self._batcher.batches(arrival, report)]
            misfits += [(arrival, report.misfit)] if report.misfit else []
        if not batches and not misfits:
            return
        reserve_mb = self._farm.site.reserve_mb
        if shutil.disk_usage(self._journal.path.parent).free < reserve_mb * 2**20:
            raise ServiceError(f"the disk has under {reserve_mb} MB free")
        with self._journal.writing():
            append_batches(self._journal, batches, self._clock())
            for one, misfit in misfits:
                reason_text = f"{one.source.topic}: {misfit}"
                set_aside(self._journal, one.source.node, reason_text, one.payload, one.at_ms)
        self._unstored = [], []
        self._on_stored(batches)


class _Batcher:
    """Makes a batch of each reading, numbered so that the journal stores it once.

    A reading with a time of its own is known by that time, never by the device's counter, which restarts at
    each join. The others are counted as a board counts its batches.
    """

    def __init__(self) -> None:
        self._run = uuid.uuid4().hex[:8]
        self._counted: dict[tuple[str, str], tuple[int, int]] = {}  # the latest number and time
        self._stamped: dict[tuple[str, str], dict[bytes, int]] = defaultdict(dict)  # when each came

    def batches(self, arrival: Arrival, report: Report) -> list[Batch]:
        batches, own_ms = [], arrival.own_time_ms(report)
        for channel, raw in report.raw.items():
            key = arrival.source.node, channel
            if own_ms:
                boot, seq, t_ms = f"{SOURCE_BOOT}{channel}", own_ms, own_ms
            elif arrival.retained or (report.stamped and self._came_before(key, arrival)):
                continue
            else:
                boot, (seq, t_ms) = f"{SOURCE_BOOT}{channel}/{self._run}", self._count(key, arrival.at_ms)
            times = {"t_ms": t_ms, "up_ms": t_ms, "dt_ms": 0}
            batches.append(Batch(v=PROTOCOL_VERSION, boot=boot, seq=seq, raw={channel: [raw]}, **times))
        return batches

    def _count(self, key: tuple[str, str], at_ms: int) -> tuple[int, int]:
        """Readings that come in one millisecond keep their order, and each its own point in InfluxDB."""
        seq, latest_ms = self._counted.get(key, (-1, 0))
        self._counted[key] = seq + 1, latest_ms + 1 if 0 <= latest_ms - at_ms < SECOND_MS else at_ms
        return self._counted[key]

    def _came_before(self, key: tuple[str, str], arrival: Arrival) -> bool:
        recent = self._stamped[key]
        while recent and abs(arrival.at_ms - next(iter(recent.values()))) > _TWICE_WITHIN_MS:
            del recent[next(iter(recent))]
        if arrival.payload in recent:
            return True
        recent[arrival.payload] = arrival.at_ms
        return False
